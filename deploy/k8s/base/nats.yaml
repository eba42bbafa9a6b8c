apiVersion: v1
kind: Service
metadata:
  name: reckon-nats
spec:
  selector: {app.kubernetes.io/name: reckon-nats}
  ports:
    - {name: client, port: 4222, targetPort: client}
---
apiVersion: v1
kind: Service
metadata:
  name: reckon-nats-peers
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: reckon-nats}
  ports:
    - {name: route, port: 6222, targetPort: route}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: reckon-nats
spec:
  replicas: 3
  serviceName: reckon-nats-peers
  podManagementPolicy: Parallel
  minReadySeconds: 10
  selector: {matchLabels: {app.kubernetes.io/name: reckon-nats}}
  template:
    metadata:
      labels: {app.kubernetes.io/name: reckon-nats}
    spec:
      terminationGracePeriodSeconds: 60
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
          labelSelector: {matchLabels: {app.kubernetes.io/name: reckon-nats}}
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: {matchLabels: {app.kubernetes.io/name: reckon-nats}}
      containers:
        - name: nats
          image: nats:2.15
          args: [--config, /etc/nats/nats.conf]
          env:
            - {name: GOMEMLIMIT, value: 800MiB}
            - name: POD_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: RECKON_PASSWORD
              valueFrom: {secretKeyRef: {name: reckon-secrets, key: nats-reckon}}
            - name: GATEWAY_PASSWORD
              valueFrom: {secretKeyRef: {name: reckon-secrets, key: nats-gateway}}
            - name: ROUTE_PASSWORD
              valueFrom: {secretKeyRef: {name: reckon-secrets, key: nats-route}}
            - name: ROUTE_ADDRESS
              value: '"$(POD_NAME).reckon-nats-peers:6222"'
            - name: ROUTES
              value: >-
                ["nats://route:$(ROUTE_PASSWORD)@reckon-nats-0.reckon-nats-peers:6222",
                "nats://route:$(ROUTE_PASSWORD)@reckon-nats-1.reckon-nats-peers:6222",
                "nats://route:$(ROUTE_PASSWORD)@reckon-nats-2.reckon-nats-peers:6222"]
          ports:
            - {name: client, containerPort: 4222}
            - {name: route, containerPort: 6222}
            - {name: monitor, containerPort: 8222}
          startupProbe: # caught up with every stream
            httpGet: {path: /healthz, port: monitor}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 300
          livenessProbe:
            httpGet: {path: "/healthz?js-enabled-only=true", port: monitor}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: "/healthz?js-server-only=true", port: monitor}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: config, mountPath: /etc/nats, readOnly: true}
      volumes:
        - name: config
          configMap: {name: reckon-nats}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: 10Gi}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: reckon-nats
spec:
  maxUnavailable: 1
  selector: {matchLabels: {app.kubernetes.io/name: reckon-nats}}
