# Names the nodes before they are ready, since none is ready until they have found each other.
apiVersion: v1
kind: Service
metadata:
  name: reckon-nodes
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: reckon-node}
  ports:
    - {name: rpc, port: 7402, targetPort: rpc}
    - {name: http, port: 7403, targetPort: http}
    - {name: gossip, port: 7946, targetPort: gossip}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: reckon-node
spec:
  replicas: 3
  serviceName: reckon-nodes
  podManagementPolicy: Parallel # in order, the first would wait for ever for a majority
  minReadySeconds: 10
  selector: {matchLabels: {app.kubernetes.io/name: reckon-node}}
  template:
    metadata:
      labels: {app.kubernetes.io/name: reckon-node}
    spec:
      terminationGracePeriodSeconds: 60 # a node hands over its leaderships before it stops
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
          labelSelector: {matchLabels: {app.kubernetes.io/name: reckon-node}}
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: {matchLabels: {app.kubernetes.io/name: reckon-node}}
      containers:
        - name: node
          image: reckon
          args:
            - node
            - --data=/data/reckon
            - --rpc=:7402
            - --http=:7403
            - --gossip=:7946
            - --advertise=$(POD_IP)
            - --join=reckon-nodes
            - --expect=3
            - --auth-file=/etc/reckon/auth/auth.json
            - --log-format=json
          env:
            - {name: GOMEMLIMIT, value: 1600MiB}
            - name: POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
            - name: RECKON_ZONE # empty unless the cluster copies its machines' zones onto pods
              valueFrom: {fieldRef: {fieldPath: "metadata.labels['topology.kubernetes.io/zone']"}}
            - name: RECKON_CLUSTER_KEY
              valueFrom: {secretKeyRef: {name: reckon-secrets, key: cluster-key}}
          ports:
            - {name: rpc, containerPort: 7402}
            - {name: http, containerPort: 7403}
            - {name: gossip, containerPort: 7946}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 300
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe: # caught up with every group, which paces a rollout
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: auth, mountPath: /etc/reckon/auth, readOnly: true}
      volumes:
        - name: auth
          secret: {secretName: reckon-auth}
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
  name: reckon-node
spec:
  maxUnavailable: 1
  selector: {matchLabels: {app.kubernetes.io/name: reckon-node}}
