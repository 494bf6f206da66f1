package v1

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	strictjson "sigs.k8s.io/json"
)

// specFields is a spec that decodes in the ordinary way.
type specFields RedisClusterSpec

// hugeExponent matches a quantity that can take hours to decode.
var hugeExponent = regexp.MustCompile(`"[-+]?[0-9.]+[eE][-+]?[0-9]{3,}"`)

// UnmarshalJSON leaves out a value that cannot be decoded, and names it in Unreadable. An earlier schema let
// such values in, and one failure would fail the list of every RedisCluster.
func (s *RedisClusterSpec) UnmarshalJSON(text []byte) error {
	if !hugeExponent.Match(text) && decodeSpec(text, s) == nil {
		return nil
	}
	readable, problems := withoutUnreadable(text, nil)
	*s = RedisClusterSpec{Unreadable: strings.Join(problems, "; ")}
	return decodeSpec(readable, s)
}

func decodeSpec(text []byte, s *RedisClusterSpec) error {
	return strictjson.UnmarshalCaseSensitivePreserveInts(text, (*specFields)(s))
}

// withoutUnreadable returns the value at a path of a spec less its parts that do not decode, or nil if it does not.
func withoutUnreadable(value json.RawMessage, path []string) (readable json.RawMessage, problems []string) {
	var fields map[string]json.RawMessage
	if json.Unmarshal(value, &fields) != nil || fields == nil {
		if err := checkValue(value, path); err != nil {
			return nil, []string{fmt.Sprintf("%s: %.40s cannot be read: %s", strings.Join(path, "."), value, err)}
		}
		return value, nil
	}
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		field, more := withoutUnreadable(fields[name], append(slices.Clone(path), name))
		problems = append(problems, more...)
		fields[name] = field
		if field == nil {
			delete(fields, name)
		}
	}
	readable, _ = json.Marshal(fields) // each part is JSON already
	return readable, problems
}

// checkValue decodes a spec that has one value and nothing else.
func checkValue(value json.RawMessage, path []string) error {
	isQuantity := slices.Contains(path, "resources") || slices.Equal(path, []string{"persistence", "size"})
	if isQuantity && hugeExponent.Match(value) {
		return errors.New("its exponent is over 99")
	}
	for _, name := range slices.Backward(path) {
		value, _ = json.Marshal(map[string]json.RawMessage{name: value}) // it is JSON already
	}
	return decodeSpec(value, &RedisClusterSpec{})
}
