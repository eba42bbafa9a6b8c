apiVersion: batch/v1
kind: CronJob
metadata:
  name: reckon-backup
spec:
  schedule: "17 3 * * *"
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 3
      activeDeadlineSeconds: 7200
      template:
        metadata:
          labels: {app.kubernetes.io/name: reckon-backup}
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false # they would put RECKON_… variables into the environment
          securityContext:
            runAsNonRoot: true
            runAsUser: 65532
            runAsGroup: 65532
            fsGroup: 65532
            fsGroupChangePolicy: OnRootMismatch
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: backup
              image: reckon
              args: [backup, "/backups/$(POD_NAME).backup"]
              env:
                - {name: GOMEMLIMIT, value: 200MiB}
                - {name: RECKON_SERVER, value: "http://reckon:7400"}
                - name: POD_NAME
                  valueFrom: {fieldRef: {fieldPath: metadata.name}}
                - name: RECKON_TOKEN
                  valueFrom: {secretKeyRef: {name: reckon-secrets, key: backup-token}}
              resources:
                requests: {cpu: 100m, memory: 128Mi}
                limits: {memory: 256Mi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: backups, mountPath: /backups}
          volumes:
            - name: backups
              persistentVolumeClaim: {claimName: reckon-backups}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: reckon-backups
spec:
  accessModes: [ReadWriteOnce]
  resources: {requests: {storage: 10Gi}}
