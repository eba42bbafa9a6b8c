apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: reckon-node
spec:
  template:
    spec:
      containers:
        - name: node
          env:
            - {name: RECKON_TLS_CERT, value: /etc/tls/tls.crt}
            - {name: RECKON_TLS_KEY, value: /etc/tls/tls.key}
          startupProbe: {httpGet: {scheme: HTTPS}}
          livenessProbe: {httpGet: {scheme: HTTPS}}
          readinessProbe: {httpGet: {scheme: HTTPS}}
          volumeMounts: [{name: tls, mountPath: /etc/tls, readOnly: true}]
      volumes: [{name: tls, secret: {secretName: reckon-tls}}]
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: reckon-router
spec:
  template:
    spec:
      containers:
        - name: router
          env:
            - {name: RECKON_TLS_CERT, value: /etc/tls/tls.crt}
            - {name: RECKON_TLS_KEY, value: /etc/tls/tls.key}
            - {name: RECKON_NATS_CA, value: /etc/tls/ca.crt}
          livenessProbe: {httpGet: {scheme: HTTPS}}
          readinessProbe: {httpGet: {scheme: HTTPS}}
          volumeMounts: [{name: tls, mountPath: /etc/tls, readOnly: true}]
      volumes: [{name: tls, secret: {secretName: reckon-tls}}]
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: reckon-nats
spec:
  template:
    spec:
      containers:
        - name: nats
          volumeMounts: [{name: tls, mountPath: /etc/tls, readOnly: true}]
      volumes: [{name: tls, secret: {secretName: reckon-tls}}]
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: reckon-backup
spec:
  jobTemplate:
    spec:
      template:
        spec:
          containers:
            - name: backup
              env:
                - {name: RECKON_SERVER, value: "https://reckon:7400"}
                - {name: RECKON_TLS_CA, value: /etc/tls/ca.crt}
              volumeMounts: [{name: tls, mountPath: /etc/tls, readOnly: true}]
          volumes:
            - name: tls
              secret: {secretName: reckon-tls, items: [{key: ca.crt, path: ca.crt}]}
