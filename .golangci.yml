version: "2"

run:
  timeout: 15m

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - forbidigo
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    depguard:
      rules:
        core:
          # All that runs inside a state machine. test/layout holds this list, and the one below, to the imports.
          files:
            - "${base-path}/api/**"
            - "${base-path}/bx/**"
            - "${base-path}/geo/**"
            - "${base-path}/internal/algo/**"
            - "${base-path}/internal/model/**"
            - "${base-path}/internal/wire/**"
            - "${base-path}/raftfsm/**"
            - "${base-path}/shard/**"
            - "${base-path}/tpr/**"
            - "!$test"
          deny:
            - { pkg: os, desc: the core does no I/O }
            - { pkg: net, desc: the core does no I/O }
            - { pkg: log, desc: the core does no I/O }
            - { pkg: syscall, desc: the core does no I/O }
            - { pkg: math/rand, desc: replicas must compute the same }
            - { pkg: crypto/rand, desc: replicas must compute the same }
    forbidigo:
      forbid:
        - { pattern: '^time\.(Now|Since|Until|Sleep|After|AfterFunc|Tick|NewTimer|NewTicker)$', msg: the core reads no clock }
    misspell:
      ignore-rules: [cancelled, cancelling]
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets: [std-error-handling]
    rules:
      - { linters: [forbidigo], path-except: '^(api|bx|geo|internal/(algo|model|wire)|raftfsm|shard|tpr)/' }
      - { linters: [forbidigo], path: '_test\.go$' }

formatters:
  enable: [gofmt, goimports]
