apiVersion: v1
kind: Service
metadata:
  name: reckon
spec:
  selector: {app.kubernetes.io/name: reckon-router}
  ports:
    - {name: http, port: 7400, targetPort: http}
    - {name: grpc, port: 7401, targetPort: grpc}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: reckon-router
spec:
  # The autoscaler sets the number of replicas.
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector: {matchLabels: {app.kubernetes.io/name: reckon-router}}
  template:
    metadata:
      labels: {app.kubernetes.io/name: reckon-router}
    spec:
      terminationGracePeriodSeconds: 30
      automountServiceAccountToken: false
      enableServiceLinks: false # they would put RECKON_… variables into the environment
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: {matchLabels: {app.kubernetes.io/name: reckon-router}}
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: {matchLabels: {app.kubernetes.io/name: reckon-router}}
      containers:
        - name: router
          image: reckon
          args:
            - router
            - --http=:7400
            - --grpc=:7401
            - --gossip=:7946
            - --advertise=$(POD_IP)
            - --join=reckon-nodes
            - --auth-file=/etc/reckon/auth/auth.json
            - --nats=nats://reckon-nats:4222
            - --nats-user=reckon
            - --nats-replicas=3
            - --log-format=json
          env:
            - {name: GOMEMLIMIT, value: 1600MiB}
            - name: POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
            - name: RECKON_CLUSTER_KEY
              valueFrom: {secretKeyRef: {name: reckon-secrets, key: cluster-key}}
            - name: RECKON_NATS_PASSWORD
              valueFrom: {secretKeyRef: {name: reckon-secrets, key: nats-reckon}}
          ports:
            - {name: http, containerPort: 7400}
            - {name: grpc, containerPort: 7401}
            - {name: gossip, containerPort: 7946}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 3
            timeoutSeconds: 3
          lifecycle:
            preStop:
              sleep: {seconds: 5} # until the Service has stopped sending it new connections
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: auth, mountPath: /etc/reckon/auth, readOnly: true}
            - {name: tmp, mountPath: /tmp} # where a restore checks its backup
      volumes:
        - name: auth
          secret: {secretName: reckon-auth}
        - name: tmp
          emptyDir: {}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: reckon-router
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: reckon-router}
  minReplicas: 2
  maxReplicas: 8
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 70}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: reckon-router
spec:
  maxUnavailable: 1
  selector: {matchLabels: {app.kubernetes.io/name: reckon-router}}
