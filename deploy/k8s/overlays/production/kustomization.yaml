# Three zones, TLS everywhere, and larger volumes. Set the image, and run make-secrets.sh first.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: reckon
resources: [../../base]
images:
  - {name: reckon, newName: reckon, newTag: set-me}
secretGenerator: # under fixed names, so that new tokens and certificates reach the running pods
  - name: reckon-secrets
    files: [secrets/cluster-key, secrets/backup-token, secrets/nats-reckon, secrets/nats-gateway, secrets/nats-route]
    options: {disableNameSuffixHash: true}
  - name: reckon-auth
    files: [secrets/auth.json]
    options: {disableNameSuffixHash: true}
  - name: reckon-tls # or leave this out, and have an issuer such as cert-manager keep a Secret of this name
    type: kubernetes.io/tls
    files: [secrets/tls.crt, secrets/tls.key, secrets/ca.crt]
    options: {disableNameSuffixHash: true}
configMapGenerator:
  - name: reckon-nats
    behavior: merge
    files: [client-tls.conf, route-tls.conf]
patches:
  - path: tls.yaml
  - target: {kind: StatefulSet}
    path: stateful.yaml
  - target: {kind: PersistentVolumeClaim}
    patch: |
      - {op: replace, path: /spec/resources/requests/storage, value: 100Gi}
