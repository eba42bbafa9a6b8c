# Two of three replicas in one zone, or on one machine, would fail together.
- {op: replace, path: /spec/template/spec/topologySpreadConstraints/0/whenUnsatisfiable, value: DoNotSchedule}
- {op: replace, path: /spec/template/spec/topologySpreadConstraints/1/whenUnsatisfiable, value: DoNotSchedule}
- {op: replace, path: /spec/volumeClaimTemplates/0/spec/resources/requests/storage, value: 50Gi}
