version: "2"
run:
  timeout: 20m
linters:
  default: standard
  enable:
  - bodyclose
  - containedctx
  - copyloopvar
  - depguard
  - errorlint
  - gocritic
  - gocyclo
  - misspell
  - modernize
  - nilerr
  - noctx
  - nolintlint
  - revive
  - unconvert
  - unparam
  - usetesting
  settings:
    depguard:
      rules:
        resp-stands-alone:
          files: ["**/resp/*.go", "!$test"]
          list-mode: strict
          allow: [$gostd]
        redisadmin-knows-no-kubernetes:
          files: ["**/redisadmin/*.go", "!$test"]
          list-mode: strict
          allow: [$gostd, github.com/slotkeeper/slotkeeper/resp, github.com/slotkeeper/slotkeeper/internal/wait]
        planning-does-no-io:
          files: ["**/controllers/plan/*.go", "**/controllers/resources/*.go", "!$test"]
          list-mode: lax
          deny:
          - {pkg: context, desc: this package is pure}
          - {pkg: os, desc: this package is pure}
          - {pkg: sigs.k8s.io/controller-runtime, desc: this package is pure}
        witness-is-independent:
          files: ["**/test/witness/*.go"]
          list-mode: strict
          allow: [$gostd, github.com/redis/go-redis/v9]
        test-libraries-stay-in-tests:
          files: ["!$test", "!**/test/**"]
          list-mode: lax
          deny:
          - {pkg: github.com/redis/go-redis, desc: go-redis is the tests' outside witness}
          - {pkg: pgregory.net/rapid, desc: for tests only}
    errcheck:
      exclude-functions: [(*os.File).Close, (io.Closer).Close, (net.Conn).Close, os.RemoveAll]
    gocyclo:
      min-complexity: 22
    misspell:
      ignore-rules: [cancelled]
    nolintlint:
      require-explanation: true
      require-specific: true
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/slotkeeper/slotkeeper]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
