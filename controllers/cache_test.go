package controllers

import (
	"maps"
	"testing"
)

func TestCacheKeepsOthersLabelsAndAnnotations(t *testing.T) {
	others := map[string]string{"example.com/backup": "daily"}
	for _, object := range ownedKinds() {
		object.SetLabels(maps.Clone(others))
		object.SetAnnotations(maps.Clone(others))
		if _, err := trim(object); err != nil {
			t.Fatal(err)
		}
		if !maps.Equal(object.GetLabels(), others) || !maps.Equal(object.GetAnnotations(), others) {
			t.Errorf("a %T is left with %v and %v", object, object.GetLabels(), object.GetAnnotations())
		}
	}
}
