IMG ?= slotkeeper
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo unknown)
SEED ?= 1
FAULTS ?= 200
CONTAINER_TOOL ?= docker
KUBECTL ?= kubectl

# The same settings as in hack/, so that everything shares one build cache.
export CGO_ENABLED := 0
export GOFLAGS := $(shell go env GOFLAGS) -gcflags=all=-dwarf=false
TAGS := servers,e2e,testbed,engines,oldest,soak,fleet,release,install
SCRIPTS := .ci/run hack/check hack/cluster hack/demo hack/dist hack/kind hack/release hack/test hack/test-install hack/tool hack/testbed/testbed \
	test/hack/testdata/*

.NOTPARALLEL:
.PHONY: $(shell sed -n 's/^\([a-z0-9-]*\):.*/\1/p' Makefile)

help: ## Show this help.
	@awk -F ':.*## ' '/^##@/ {print "\n" substr($$0, 5)} /^[a-z0-9-]+:.*## / {printf "  %-16s %s\n", $$1, $$2}' Makefile

##@ Trying it

demo: ## Start a local Kubernetes cluster, the operator and a RedisCluster.
	@hack/demo
demo-down: cluster-down ## Remove all of that.
cluster-up: ## Start only the local Kubernetes cluster.
	@hack/cluster up
cluster-down: ## Remove it.
	@hack/cluster down

##@ Testing

test: test-unit test-release ## Run the main tests of all four kinds.
	@hack/test main
test-long: ## Run the long end-to-end tests, and the server tests on the other engines.
	@hack/test long
test-unit: ## Run the tests that need only Go.
	go test ./...
test-release: ## Check that the Go API, schemas, commands, flags and metrics have only grown since the last release.
	@hack/release
	go test -count=1 -tags release ./test/release
test-servers: ## Run the tests against real server processes of each engine.
	@hack/test servers
test-stores: ## Run backups and restores over HTTPS against two S3 stores, with outages and Object Lock.
	@hack/test stores
test-e2e: ## Run the tests against real Kubernetes.
	@hack/test e2e
test-full: test-servers ## Run both of those, with every case of each test, and on all three engines.
	@hack/test e2e -full
	@hack/test-install -full -run '^TestInstalledStandalone'
test-engines: ## Run the server tests, a life cycle and the upgrades on every version of Redis and Valkey, or on ENGINES.
	@hack/test engines
test-engine-servers: ## Run only the server tests of that.
	@hack/test engine-servers
test-oldest: ## Run a life cycle on the oldest supported Kubernetes, with IPv6 addresses.
	@hack/test oldest
test-install: ## Install from `make dist`, which replaces dist/, and from `go install`, and run the client examples.
	@hack/test-install
soak: ## Inject FAULTS random faults and changes, drawn from SEED.
	@hack/test soak -seed $(SEED) -faults $(FAULTS)
bench: ## Measure, beside the baselines.
	@hack/test bench
bench-fleet: ## Measure only the operator with 100 and with 1,000 simulated clusters.
	@hack/test fleet

##@ Developing

generate: ## Generate the deep-copy functions.
	hack/tool controller-gen object paths=./api/...
manifests: ## Generate the CRDs, the operator's role, the built-in installation and the API reference.
	hack/tool controller-gen crd rbac:roleName=slotkeeper paths=./api/... paths=./controllers output:crd:dir=config/crd/bases
	hack/tool kustomize build config/default -o internal/cli/install.yaml
	hack/tool crd-ref-docs --log-level ERROR --source-path api --config hack/api-docs.yaml --renderer markdown --output-path docs/api.md
fmt: ## Format the Go code.
	hack/tool golangci-lint fmt
vet: ## Run go vet.
	go vet -tags $(TAGS) ./...
	go -C hack/testbed/kube vet .
lint: ## Run golangci-lint and shellcheck.
	hack/tool golangci-lint run --build-tags $(TAGS)
	@# The other linters would analyse all of Kubernetes, which this module imports.
	cd hack/testbed/kube && ../../tool golangci-lint run --enable-only errcheck,ineffassign,misspell,revive,unconvert
	shellcheck --external-sources --check-sourced $(SCRIPTS)
check: ## Check that generated files are current, and run the linters.
	@hack/check

##@ Building

build: ## Build bin/slotkeeper.
	go build -o bin/slotkeeper .
dist: ## Build a release of the image IMG in dist/, for every platform or for PLATFORMS.
	@hack/dist $(IMG) $(VERSION)
docker-build: ## Build the image IMG.
	$(CONTAINER_TOOL) build --build-arg VERSION=$(VERSION) --build-arg GOPROXY="$(shell go env GOPROXY)" --tag $(IMG) .
docker-push: ## Push it.
	$(CONTAINER_TOOL) push $(IMG)

##@ Deploying, to kubectl's current context

install: ## Install the CRDs.
	$(KUBECTL) apply --server-side -k config/crd
uninstall: ## Remove the CRDs, and with it every RedisCluster.
	$(KUBECTL) delete --ignore-not-found -k config/crd
deploy: build ## Install the operator from the image IMG.
	bin/slotkeeper manifests --image $(IMG) | $(KUBECTL) apply --server-side -f -
undeploy: ## Remove the operator. Clusters go on running.
	$(KUBECTL) delete --ignore-not-found namespace slotkeeper-system
	$(KUBECTL) delete --ignore-not-found clusterrole,clusterrolebinding -l app.kubernetes.io/name=slotkeeper
run: build ## Run the operator here, where pods must be reachable. Pods take their agent from IMG.
	bin/slotkeeper operator --leader-elect=false --agent-image $(IMG)
