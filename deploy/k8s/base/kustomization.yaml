# What every overlay shares. An overlay adds the Secrets reckon-secrets and reckon-auth.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - namespace.yaml
  - node.yaml
  - router.yaml
  - nats.yaml
  - backup.yaml
  - network.yaml
configMapGenerator:
  - name: reckon-nats
    files: [nats.conf]
    literals: [client-tls.conf=, route-tls.conf=] # for an overlay to fill
labels:
  - pairs: {app.kubernetes.io/part-of: reckon}
    includeTemplates: true
