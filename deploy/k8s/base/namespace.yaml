apiVersion: v1
kind: Namespace
metadata:
  name: reckon
  labels:
    pod-security.kubernetes.io/enforce: restricted
