# Nothing reaches a pod of Reckon unless a rule below allows it. Other namespaces opt in by a label:
# reckon-client=true for the API and NATS, and reckon-monitor=true for metrics.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: reckon-deny
spec:
  podSelector: {matchLabels: {app.kubernetes.io/part-of: reckon}}
  policyTypes: [Ingress]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: reckon-peers
spec:
  podSelector:
    matchExpressions: [{key: app.kubernetes.io/name, operator: In, values: [reckon-node, reckon-router]}]
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchExpressions: [{key: app.kubernetes.io/name, operator: In, values: [reckon-node, reckon-router]}]
      ports: [{port: 7402}, {port: 7946}, {port: 7946, protocol: UDP}]
    - from:
        - namespaceSelector: {matchLabels: {reckon-monitor: "true"}}
      ports: [{port: 7400}, {port: 7403}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: reckon-api
spec:
  podSelector: {matchLabels: {app.kubernetes.io/name: reckon-router}}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector: {matchLabels: {app.kubernetes.io/name: reckon-backup}}
        - namespaceSelector: {matchLabels: {reckon-client: "true"}}
      ports: [{port: 7400}, {port: 7401}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: reckon-nats
spec:
  podSelector: {matchLabels: {app.kubernetes.io/name: reckon-nats}}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector: {matchLabels: {app.kubernetes.io/name: reckon-router}}
        - namespaceSelector: {matchLabels: {reckon-client: "true"}}
      ports: [{port: 4222}]
    - from:
        - podSelector: {matchLabels: {app.kubernetes.io/name: reckon-nats}}
      ports: [{port: 6222}]
