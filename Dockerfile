# From source:
#   docker build -t reckon .
# From a binary compiled on the host, which pulls no image:
#   CGO_ENABLED=0 GOOS=linux go build -trimpath -o dist/reckon ./cmd/reckon
#   docker build --target prebuilt -t reckon .
ARG GO_IMAGE=golang:1.26

FROM scratch AS folders
WORKDIR /empty

FROM scratch AS runtime
COPY --from=folders --chown=65532:65532 /empty /data
COPY --from=folders --chown=65532:65532 /empty /tmp
USER 65532:65532
# HTTP, gRPC, RPC, a node's HTTP, NATS and gossip.
EXPOSE 7400 7401 7402 7403 4222 7946 7946/udp
ENTRYPOINT ["/reckon"]
CMD ["serve", "--data=/data", "--http=:7400", "--grpc=:7401", "--nats-listen=:4222"]

# This comes before the stage that needs Go, because the classic builder runs every stage up to its target.
FROM runtime AS prebuilt
COPY dist/reckon /reckon

FROM ${GO_IMAGE} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN ["go", "mod", "download"]
COPY . .
ENV CGO_ENABLED=0
RUN ["go", "build", "-trimpath", "-o", "/reckon", "./cmd/reckon"]

FROM runtime
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /reckon /reckon
