#!/bin/sh
# Usage: make-secrets.sh OVERLAY_FOLDER
# Writes the secrets that an overlay needs to its secrets/ folder. It keeps every file that exists.
set -eu
[ -f "${1:-}/kustomization.yaml" ] || { echo "usage: $0 OVERLAY_FOLDER" >&2; exit 2; }
umask 077
mkdir -p "$1/secrets"
cd "$1/secrets"

for name in cluster-key admin-token backup-token metrics-token nats-reckon nats-gateway nats-route; do
	# The leading letter keeps NATS from reading a secret as a number.
	[ -e $name ] || printf 'r%s' "$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')" >$name
done

[ -e auth.json ] || cat >auth.json <<EOF
{"version": 1, "tokens": [
  {"name": "admin", "token": "$(cat admin-token)", "rights": ["admin"], "fleets": ["*"]},
  {"name": "backup", "token": "$(cat backup-token)", "rights": ["admin"], "fleets": ["*"]},
  {"name": "prometheus", "token": "$(cat metrics-token)", "rights": ["metrics"], "fleets": ["*"]}
]}
EOF

# A private authority and one certificate for the names inside the namespace, both for a year.
if grep -q secrets/tls.crt ../kustomization.yaml && [ ! -e tls.crt ]; then
	key="-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
	openssl req -x509 $key -days 365 -subj "/CN=Reckon authority" -keyout ca.key -out ca.crt
	cat >tls.ext <<EOF
subjectAltName = DNS:reckon, DNS:reckon.reckon.svc, DNS:reckon-nats, DNS:reckon-nats.reckon.svc, DNS:*.reckon-nats-peers, DNS:localhost
extendedKeyUsage = serverAuth, clientAuth
EOF
	openssl req $key -subj /CN=reckon -keyout tls.key |
		openssl x509 -req -days 365 -CA ca.crt -CAkey ca.key -CAcreateserial -extfile tls.ext -out tls.crt
fi
