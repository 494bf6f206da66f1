ARG GO_IMAGE=golang:1.26

FROM ${GO_IMAGE} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=unknown
RUN CGO_ENABLED=0 go build -ldflags "-s -w -X $(go list -m)/internal/cli.version=${VERSION}" -o /slotkeeper .

FROM scratch
COPY --from=build /slotkeeper /slotkeeper
USER 65532:65532
ENTRYPOINT ["/slotkeeper"]
