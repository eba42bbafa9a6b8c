# For kind, minikube and the like: the whole cluster, small, without TLS for clients. Run make-secrets.sh first.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: reckon
resources: [../../base]
images:
  - {name: reckon, newTag: dev}
generatorOptions:
  disableNameSuffixHash: true # so that new tokens reach the running pods, which reload them
secretGenerator:
  - name: reckon-secrets
    files: [secrets/cluster-key, secrets/backup-token, secrets/nats-reckon, secrets/nats-gateway, secrets/nats-route]
  - name: reckon-auth
    files: [secrets/auth.json]
patches:
  - path: small.yaml
