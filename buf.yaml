version: v2
modules:
  - path: .
lint:
  use: [BASIC]
  except: [PACKAGE_DIRECTORY_MATCH]
