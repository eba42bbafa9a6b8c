# Prometheus rules for one Reckon cluster. docs/operations.md says what to do about each alert.
groups:
  - name: reckon
    rules:
      - alert: ReckonNoRouterReady
        expr: max(reckon_router_ready) == 0 or absent(reckon_router_ready)
        for: 1m
        labels: {severity: critical}
        annotations: {summary: No router is ready to serve reports and queries.}
      - alert: ReckonGroupWithoutLeader
        expr: reckon_groups_leaderless > 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "Node {{ $labels.node }} knows no leader for {{ $value }} of its groups."}
      - alert: ReckonCallsFailing
        expr: sum by (call, code) (rate(reckon_calls_failed_total{code!="overloaded"}[2m])) > 0.1
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Calls of {{ $labels.call }} are failing as {{ $labels.code }}."}
      - alert: ReckonDiskFilling
        expr: reckon_disk_free_bytes / reckon_disk_size_bytes < 0.15 or reckon_disk_free_bytes < 1e9
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "The disk of node {{ $labels.node }} is nearly full. The node stops at 256 MiB free."}
      - alert: ReckonStreamUnreadable
        expr: max(reckon_stream_ready) == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: No router can read reports from NATS.}
      - alert: ReckonReplicasDiffer
        expr: increase(reckon_replica_checks_total{result="differ"}[1h]) > 0
        for: 0m
        labels: {severity: critical}
        annotations: {summary: "Node {{ $labels.node }} has found replicas that differ. Its log names the group."}
      - alert: ReckonArithmeticDiffers
        expr: max(reckon_nodes_other_arithmetic) > 0
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "A node is refused because its floating-point arithmetic differs."}
      - alert: ReckonNodeDown
        expr: max(reckon_nodes_down) > 0
        for: 3m
        labels: {severity: warning}
        annotations: {summary: "{{ $value }} nodes are down."}
      - alert: ReckonClockWrong
        expr: abs(reckon_clock_offset_seconds) > 1 or abs(reckon_router_clock_offset_seconds) > 1
        for: 30s
        labels: {severity: warning}
        annotations: {summary: "The clock of {{ $labels.instance }} is {{ $value }} s off the cluster's."}
      - alert: ReckonClockJumped
        expr: max(reckon_clock_unconfirmed_seconds) > 600
        for: 30s
        labels: {severity: warning}
        annotations: {summary: "The cluster's clock has jumped {{ $value }} s forward. In 6 hours it will purge by that time."}
      - alert: ReckonUnderReplicated
        expr: sum(reckon_groups_under_replicated) > 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $value }} groups lack a replica."}
      - alert: ReckonLeadersFlapping
        expr: max by (group) (increase(reckon_leader_changes_total[15m])) > 6
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The leader of {{ $labels.group }} keeps changing."}
      - alert: ReckonCommitsSlow
        expr: histogram_quantile(0.99, sum by (node, le) (rate(reckon_commit_duration_seconds_bucket[5m]))) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Commits led by node {{ $labels.node }} are slow."}
      - alert: ReckonQueriesSlow
        expr: histogram_quantile(0.99, sum by (call, le) (rate(reckon_query_duration_seconds_bucket[5m]))) > 1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Calls of {{ $labels.call }} are slow."}
      - alert: ReckonOverloaded
        expr: >-
          sum by (limit) (rate(reckon_limit_refusals_total[5m])) > 1
          or sum by (call) (rate(reckon_calls_failed_total{code="overloaded"}[5m])) > 1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Calls are being refused: {{ $labels.limit }}{{ $labels.call }}."}
      - alert: ReckonStreamLagging
        expr: max(min_over_time(reckon_stream_lag_messages[5m])) > 1000
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "At least {{ $value }} messages of reports have been waiting in NATS."}
      - alert: ReckonReportsHeldUp
        expr: max(reckon_stream_held_up_fleets) > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Reports of {{ $value }} fleets cannot be written, and wait in NATS."}
      - alert: ReckonStreamStalled
        expr: sum(reckon_stream_stalled_partitions) > 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "Reports that cannot be written hold up every fleet in {{ $value }} partitions."}
      - alert: ReckonEventBacklog
        expr: max by (shard) (reckon_event_backlog) > 20000
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "Shard {{ $labels.shard }} cannot publish its events. At 200,000 it refuses reports."}
      - alert: ReckonEventsDroppedEarly
        expr: max(reckon_event_stream_dropping) == 1
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "The stream of fence events is full, so its oldest go before --event-retention has passed."}
      - alert: ReckonReportsRejected
        expr: >-
          sum by (fleet) (rate(reckon_reports_total{outcome="rejected"}[10m]))
          / sum by (fleet) (rate(reckon_reports_total[10m])) > 0.05
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "Over 5% of the reports of fleet {{ $labels.fleet }} are rejected."}
      - alert: ReckonMemoryTight
        expr: go_memstats_heap_alloc_bytes / reckon_memory_limit_bytes > 0.85
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} is near its GOMEMLIMIT."}
      - alert: ReckonAuthFileStale
        expr: reckon_auth_file_stale == 1
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} cannot reload its tokens, so withdrawn ones still work."}
      - alert: ReckonCertificateExpiring
        expr: reckon_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "The --{{ $labels.flag }} of {{ $labels.instance }} ends within 14 days."}
