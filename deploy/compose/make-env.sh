#!/bin/sh
# Writes random secrets to .env, where Compose finds them. It keeps an existing file.
set -eu
cd "$(dirname "$0")"
umask 077

# The leading letter keeps NATS from reading a secret as a number.
random() { printf 'r%s' "$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')"; }

[ -e .env ] || cat >.env <<EOF
RECKON_TOKEN=$(random)
RECKON_CLUSTER_KEY=$(random)
NATS_TOKEN=$(random)
EOF
