//go:build release

package release

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	"sigs.k8s.io/yaml"
)

// corrections are the messages of the validation rules that were added to released fields on purpose.
// Each refuses only values that have never worked.
var corrections = []string{
	"the exponent of a quantity must be a whole number below 100: write one such as 500m, 2 or 1Gi",
}

// aboutNewFields are the messages of the rules that a later field has added to its parent.
// Each passes whatever leaves that field out.
var aboutNewFields = []string{
	"follow needs server: a backup has no writes to follow",
	"clusterMode: Disabled has one primary for all keys: " +
		"set shards to 1, and add capacity with resources or replicasPerShard",
	"sentinel needs clusterMode: Disabled, because Sentinel clients cannot speak Redis Cluster",
}

// schemaFacts is a set of CRDs, as statements that can be compared.
type schemaFacts struct {
	// guarantees are what a manifest or a script may rely on, so none may be removed.
	guarantees map[string]bool
	// constraints maps each rule that a manifest must meet to its field. A released field may get no new one.
	constraints map[string]string
	// refusedSettings are the patterns of the keys that spec.config may not have.
	refusedSettings []string
}

func factsOf(t *testing.T, source string) schemaFacts {
	facts := schemaFacts{guarantees: map[string]bool{}, constraints: map[string]string{}}
	files, _ := filepath.Glob(source + "/config/crd/bases/*.yaml") // the pattern is valid
	for _, name := range files {
		content, err := os.ReadFile(name)
		if err != nil {
			t.Fatal(err)
		}
		var crd apiextensionsv1.CustomResourceDefinition
		if err := yaml.UnmarshalStrict(content, &crd); err != nil {
			t.Fatal(err)
		}
		facts.addCRD(crd.Spec)
	}
	return facts
}

func encode[T any](value T) string {
	text, _ := json.Marshal(value) // API types always encode
	return string(text)
}

func (f *schemaFacts) addCRD(crd apiextensionsv1.CustomResourceDefinitionSpec) {
	for _, version := range crd.Versions {
		kind := crd.Group + "/" + version.Name + "/" + crd.Names.Kind
		f.guarantees[fmt.Sprint(kind, " ", crd.Scope, " ", version.Served, encode(version.Subresources))] = true
		for _, name := range append(crd.Names.ShortNames, crd.Names.Plural) {
			f.guarantees[kind+" is called "+name] = true
		}
		for _, column := range version.AdditionalPrinterColumns {
			f.guarantees[kind+" has the column "+column.Name+column.JSONPath] = true
		}
		f.addField(kind, *version.Schema.OpenAPIV3Schema)
	}
}

func (f *schemaFacts) addField(path string, schema apiextensionsv1.JSONSchemaProps) {
	f.guarantees[path] = true
	f.guarantees[path+" has the type "+schema.Type+" and the default "+encode(schema.Default)] = true
	for _, value := range schema.Enum {
		f.guarantees[path+" takes "+string(value.Raw)] = true
	}
	if len(schema.Enum) > 0 {
		f.constraints[path+" takes only some values"] = path
	}
	for _, name := range schema.Required {
		f.constraints[path+" requires "+name] = path
	}
	for _, rule := range schema.XValidations {
		if refusal := refusesSettings.FindStringSubmatch(rule.Rule); refusal != nil {
			f.refusedSettings = append(f.refusedSettings, refusal[1])
		} else if !slices.Contains(slices.Concat(corrections, aboutNewFields), rule.Message) {
			f.constraints[path+" has the rule "+rule.Rule] = path
		}
	}
	for name, field := range schema.Properties {
		f.addField(path+"."+name, field)
	}
	if schema.Items != nil {
		f.addField(path+"[]", *schema.Items.Schema)
	}
	if more := schema.AdditionalProperties; more != nil && more.Schema != nil {
		f.addField(path+".*", *more.Schema)
	}
	// Without the parts that are handled above, the schema holds its bounds, patterns and merge strategies.
	rest := schema
	rest.Description, rest.Type, rest.Default, rest.Enum = "", "", nil, nil
	rest.Required, rest.XValidations = nil, nil
	rest.Properties, rest.Items, rest.AdditionalProperties = nil, nil, nil
	f.constraints[path+" is bound by "+encode(rest)] = path
}

func TestSchemasHaveOnlyGrown(t *testing.T) {
	before, now := factsOf(t, released), factsOf(t, present)
	wantGrown(t, before.guarantees, now.guarantees)
	for constraint, field := range now.constraints {
		if before.guarantees[field] && before.constraints[constraint] == "" {
			t.Errorf("this is new, and may refuse a manifest that worked: %s", constraint)
		}
	}
}
