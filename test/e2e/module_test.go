//go:build e2e && testbed

// These tests need a C compiler, which the testbed's host has.

package e2e

import (
	"os"
	"path/filepath"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// module is the source of a Redis module that registers itself and does nothing more. The first word of a module's
// context is the function that looks up the rest of the API.
const module = `
int RedisModule_OnLoad(void **context, void *arguments, int count) {
	void (*describe)(void *, const char *, int, int);
	((int (*)(const char *, void *))context[0])("RedisModule_SetModuleAttribs", &describe);
	describe(context, "tiny", count, 1);
	return 0;
}`

// compile builds C source into a shared library, and returns the library's bytes.
func compile(t testing.TB, source string) []byte {
	t.Helper()
	path := filepath.Join(t.TempDir(), "library.so")
	_, err := run(t, source, "gcc", "-shared", "-fPIC", "-x", "c", "-o", path, "-")
	must(t, err)
	library, err := os.ReadFile(path)
	must(t, err)
	return library
}

func TestModuleIsLoadedByARoll(t *testing.T) {
	t.Parallel()
	library := compile(t, module)
	c := newCluster(t, redis8, "shards: 1")
	load := c.startLoad()
	for _, pod := range c.podNames() {
		_, err := run(t, string(library), "kubectl", "exec", "-i", "-n", c.namespace, pod, "--",
			"sh", "-c", "cat > /data/tiny.so && chmod +x /data/tiny.so")
		must(t, err)
	}
	c.edit("config: {loadmodule: [/data/tiny.so one two]}")
	c.awaitReady()
	for _, pod := range c.podNames() {
		wantContains(t, c.command(pod, "MODULE", "LIST"), "name:tiny", "ver:2")
	}
	load.wantUndisturbed()
}

// counterModule is the source of a module with the data type counter-T. COUNTER.SET stores a number in a key, and
// COUNTER.GET returns it.
const counterModule = `
static void *type;
static int (*lookUp)(const char *, void *);
#define CALL(result, name, ...) ({ result (*f)(); lookUp("RedisModule_" #name, &f); f(__VA_ARGS__); })

static void *load(void *file, int version) { return CALL(void *, LoadUnsigned, file); }
static void save(void *file, void *value) { CALL(void, SaveUnsigned, file, value); }
static void forget(void *value) {}

static int set(void *context, void **words, int count) {
	long long number;
	CALL(int, StringToLongLong, words[2], &number);
	void *key = CALL(void *, OpenKey, context, words[1], 3);
	CALL(int, ModuleTypeSetValue, key, type, (void *)number);
	CALL(void, CloseKey, key);
	CALL(int, ReplicateVerbatim, context);
	return CALL(int, ReplyWithSimpleString, context, "OK");
}

static int get(void *context, void **words, int count) {
	void *key = CALL(void *, OpenKey, context, words[1], 1);
	long long number = CALL(long long, ModuleTypeGetValue, key);
	CALL(void, CloseKey, key);
	return CALL(int, ReplyWithLongLong, context, number);
}

int RedisModule_OnLoad(void **context, void *arguments, int count) {
	void *methods[] = {(void *)1, load, save, 0, 0, 0, forget};
	lookUp = context[0];
	CALL(void, SetModuleAttribs, context, "counter", 1, 1);
	type = CALL(void *, CreateDataType, context, "counter-T", 0, methods);
	CALL(int, CreateCommand, context, "counter.set", set, "write", 1, 1, 1);
	return CALL(int, CreateCommand, context, "counter.get", get, "readonly", 1, 1, 1);
}`

// createCounterModule puts that module in the ConfigMap modules.
func (c *cluster) createCounterModule() {
	c.t.Helper()
	must(c.t, kube.Create(c.ctx, &corev1.ConfigMap{
		ObjectMeta: metav1.ObjectMeta{Namespace: c.namespace, Name: "modules"},
		BinaryData: map[string][]byte{"counter.so": compile(c.t, counterModule)},
	}))
}

// bundleIn returns the part of a spec that puts the ConfigMap modules where an image ships its modules.
func bundleIn(folder string) string {
	return `podTemplate: {spec: {volumes: [{name: modules, configMap: {name: modules, defaultMode: 365}}],
		containers: [{name: redis, volumeMounts: [{name: modules, mountPath: ` + folder + `}]}]}}`
}

func TestLongBundledModules(t *testing.T) {
	t.Parallel()
	type bundle struct{ image, folder string }
	for name, tt := range mainCases(map[string]bundle{
		"redis":  {redis8, "/usr/local/lib/redis/modules"},
		"valkey": {valkey9, "/usr/lib/valkey"},
	}, "redis") {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			const advice = "set spec.modules to Bundled"
			c := newNamespace(t)
			c.createCounterModule()
			c.apply(tt.image, "shards: 1, "+bundleIn(tt.folder))
			c.awaitReady()
			c.wantPluginError("", "call cache COUNTER.SET visits 7", advice)
			c.edit("modules: Bundled")
			c.awaitReady()
			c.command(c.primary(0), "COUNTER.SET", "visits", 7)

			c.startBackup("b", c.newBackupPVC())
			restored := c.sibling("restored")
			restored.apply(tt.image, "shards: 1, replicasPerShard: 0, restore: {backupName: b}, "+bundleIn(tt.folder))
			c.awaitBackup("b", "Complete")
			c.edit("modules: None") // this careless edit stops at one replica
			c.awaitFaultSaying("PodFailing", advice)
			c.edit("modules: Bundled")
			restored.awaitFaultSaying("ModuleMissing", `key "visits"`, "counter-T", advice)
			restored.edit("modules: Bundled")
			for _, each := range []*cluster{c, restored} {
				each.awaitReady()
				if got := each.command(each.primary(0), "COUNTER.GET", "visits"); got != "7" {
					t.Errorf("the counter of %s is %s", each.name, got)
				}
			}
		})
	}
}

func TestBundledModulesOfAnImageWithNone(t *testing.T) {
	t.Parallel()
	c := newNamespace(t)
	c.apply(redis7, "shards: 1, replicasPerShard: 0, modules: Bundled")
	c.awaitFaultSaying("ConfigRejected", "modules: the image has none")
}
