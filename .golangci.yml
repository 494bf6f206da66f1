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
  - forbidigo
  - gocritic
  - gocyclo
  - lll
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
          allow:
          - $gostd
          - github.com/slotkeeper/slotkeeper/resp
          - github.com/slotkeeper/slotkeeper/internal/wait
          - github.com/slotkeeper/slotkeeper/internal/words
        decisions-do-no-io:
          files: ["**/controllers/plan/**", "**/controllers/resources/**", "**/internal/agent/startup/**", "**/internal/agent/roster/**", "**/internal/copies/**", "**/internal/lease/**", "**/internal/*api/**", "!$test"]
          list-mode: lax
          deny:
          - {pkg: context, desc: this package is pure}
          - {pkg: os, desc: this package is pure}
          - {pkg: net/http, desc: this package is pure}
          - {pkg: crypto/rand, desc: this package is pure}
          - {pkg: math/rand, desc: this package is pure}
          - {pkg: k8s.io/client-go, desc: this package is pure}
          - {pkg: sigs.k8s.io/controller-runtime, desc: this package is pure}
          - {pkg: github.com/slotkeeper/slotkeeper/internal/login, desc: this package is pure}
          - {pkg: github.com/slotkeeper/slotkeeper/controllers/kube, desc: this package is pure}
          - {pkg: github.com/slotkeeper/slotkeeper/controllers/cluster, desc: this package is pure}
          - {pkg: github.com/slotkeeper/slotkeeper/internal/agent/datadir, desc: this package is pure}
        observe-only-reads:
          files: ["**/controllers/cluster/observe/**"]
          list-mode: lax
          deny:
          - {pkg: github.com/slotkeeper/slotkeeper/controllers/cluster/act, desc: observing writes nothing}
          - {pkg: github.com/slotkeeper/slotkeeper/controllers/cluster/report, desc: nothing flows back}
        act-takes-only-values:
          files: ["**/controllers/cluster/act/**"]
          list-mode: lax
          deny:
          - {pkg: github.com/slotkeeper/slotkeeper/controllers/cluster/observe, desc: stages exchange only values}
          - {pkg: github.com/slotkeeper/slotkeeper/controllers/cluster/report, desc: nothing flows back}
        report-asks-no-server:
          files: ["**/controllers/cluster/report/**"]
          list-mode: lax
          deny:
          - {pkg: github.com/slotkeeper/slotkeeper/controllers/cluster/observe, desc: stages exchange only values}
          - {pkg: github.com/slotkeeper/slotkeeper/controllers/cluster/act, desc: stages exchange only values}
          - {pkg: github.com/slotkeeper/slotkeeper/internal/login, desc: reporting asks no server}
          - {pkg: github.com/slotkeeper/slotkeeper/resp, desc: reporting asks no server}
        reconcilers-stand-apart:
          files: ["**/controllers/*/**", "!**/controllers/cluster/**", "!**/controllers/*.go"]
          list-mode: lax
          deny:
          - {pkg: github.com/slotkeeper/slotkeeper/controllers/cluster, desc: reconcilers share only kube and the pure packages}
          - {pkg: github.com/slotkeeper/slotkeeper/controllers/backup, desc: reconcilers share only kube and the pure packages}
          - {pkg: github.com/slotkeeper/slotkeeper/controllers/schedule, desc: reconcilers share only kube and the pure packages}
        cluster-stands-apart:
          files: ["**/controllers/cluster/**"]
          list-mode: lax
          deny:
          - {pkg: github.com/slotkeeper/slotkeeper/controllers/backup, desc: reconcilers share only kube and the pure packages}
          - {pkg: github.com/slotkeeper/slotkeeper/controllers/schedule, desc: reconcilers share only kube and the pure packages}
        agent-is-private:
          files: ["$all", "!$test", "!**/test/**", "!**/internal/cli/**", "!**/internal/agent/**"]
          list-mode: lax
          deny:
          - {pkg: github.com/slotkeeper/slotkeeper/internal/agent$, desc: only internal/cli imports a program}
          - {pkg: github.com/slotkeeper/slotkeeper/internal/agent/, desc: only internal/cli imports a program}
        worker-is-private:
          files: ["$all", "!$test", "!**/test/**", "!**/internal/cli/**", "!**/internal/worker/**"]
          list-mode: lax
          deny:
          - {pkg: github.com/slotkeeper/slotkeeper/internal/worker$, desc: only internal/cli imports a program}
          - {pkg: github.com/slotkeeper/slotkeeper/internal/worker/, desc: only internal/cli imports a program}
        plugin-is-private:
          files: ["$all", "!$test", "!**/test/**", "!**/internal/cli/**", "!**/internal/plugin/**"]
          list-mode: lax
          deny:
          - {pkg: github.com/slotkeeper/slotkeeper/internal/plugin$, desc: only internal/cli imports a program}
          - {pkg: github.com/slotkeeper/slotkeeper/internal/plugin/, desc: only internal/cli imports a program}
        programs-and-libraries-import-no-reconciler:
          files: ["**/internal/**", "!$test", "!**/internal/cli/**", "!**/internal/plugin/**"]
          list-mode: lax
          deny:
          - {pkg: github.com/slotkeeper/slotkeeper/controllers, desc: the operator is a program too}
        plugin-only-observes-and-plans:
          files: ["**/internal/plugin/**", "!$test"]
          list-mode: lax
          deny:
          - {pkg: github.com/slotkeeper/slotkeeper/controllers, desc: the plugin only observes and plans}
          allow:
          - github.com/slotkeeper/slotkeeper/controllers/cluster/observe
          - github.com/slotkeeper/slotkeeper/controllers/plan
          - github.com/slotkeeper/slotkeeper/controllers/resources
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
      exclude-functions:
      - (*os.File).Close
      - (io.Closer).Close
      - (net.Conn).Close
      - (*net/http.Server).Close
      - (*github.com/slotkeeper/slotkeeper/resp.Conn).Close
      - (*github.com/slotkeeper/slotkeeper/resp.Stream).Close
      - os.RemoveAll
    forbidigo:
      analyze-types: true
      forbid:
      - {pattern: '^time\.(Now|Since|Until)$', msg: a decision is given the time}
      - {pattern: '^metav1\.Now$', msg: a decision is given the time}
      - {pattern: '^pki\.(NewCA|Random|Pair\.Issue)$', msg: a decision is given its new secrets}
      - {pattern: '^(kube|client)\.Client$', msg: observing writes nothing}
    gocyclo:
      min-complexity: 22
    lll:
      line-length: 120
      tab-width: 4
    misspell:
      ignore-rules: [cancelled]
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    rules:
    - {linters: [lll], source: '^\s*// \+'} # a marker cannot be broken
    - {linters: [forbidigo], path: '_test\.go$'}
    - linters: [forbidigo]
      text: a decision is given
      path-except: ^(controllers/(plan|resources)|internal/(agent/startup|agent/roster|copies|lease))/
    - linters: [forbidigo]
      text: observing writes nothing
      path-except: ^controllers/cluster/observe/
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/slotkeeper/slotkeeper]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
