apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: reckon-node
spec:
  template:
    spec:
      containers:
        - name: node
          env: [{name: GOMEMLIMIT, value: 400MiB}]
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 512Mi}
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
          env: [{name: GOMEMLIMIT, value: 400MiB}]
          resources:
            requests: {cpu: 100m, memory: 64Mi}
            limits: {memory: 512Mi}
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
          env: [{name: GOMEMLIMIT, value: 200MiB}]
          resources:
            requests: {cpu: 50m, memory: 64Mi}
            limits: {memory: 256Mi}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: reckon-router
spec:
  minReplicas: 1
  maxReplicas: 1
