// Package redisconf turns settings as people write them into lines that Redis reads.
package redisconf

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Config holds settings by lower-case name.
type Config map[string]Value

// Value holds the words of each line of a setting.
type Value [][]string

// Word returns the value of a setting that takes one word.
func Word(word string) Value { return Value{{word}} }

// Equal reports whether both give the same lines.
func (v Value) Equal(other Value) bool { return slices.EqualFunc(v, other, slices.Equal) }

// Modules is the setting that loads modules. Only a restart applies it.
const Modules = "loadmodule"

// wordsPerLine lists the settings that take several words. Redis 6.2 wants exactly so many on a line;
// zero is any number.
var wordsPerLine = map[string]int{
	"save": 2, "client-output-buffer-limit": 4, "oom-score-adj-values": 0,
	"latency-tracking-info-percentiles": 0, "shutdown-on-sigint": 0, Modules: 0,
}

// Parse reads settings whose values are JSON: strings, numbers, booleans, or lists of those.
func Parse(settings map[string]json.RawMessage) (Config, error) {
	config := make(Config, len(settings))
	for _, written := range slices.Sorted(maps.Keys(settings)) {
		name := strings.ToLower(written)
		if _, repeated := config[name]; repeated {
			return nil, fmt.Errorf("%s is set twice, in different letter case: keep one", name)
		}
		value, err := parseValue(name, settings[written])
		if err != nil {
			return nil, fmt.Errorf("%s: %w", written, err)
		}
		config[name] = value
	}
	return config, nil
}

func parseValue(name string, raw json.RawMessage) (value Value, err error) {
	width, takesWords := wordsPerLine[name]
	var items []json.RawMessage
	if json.Unmarshal(raw, &items) != nil || items == nil {
		items = []json.RawMessage{raw}
	} else if !takesWords {
		return nil, errors.New("takes one value, not a list")
	}
	for _, item := range items {
		text, err := scalar(item)
		if err != nil {
			return nil, err
		}
		words := strings.Fields(text)
		if !takesWords || len(words) == 0 {
			words = []string{text}
		}
		for i, word := range words {
			words[i] = expandSize(word)
		}
		if width == 0 {
			value = append(value, words)
		} else {
			value = slices.AppendSeq(value, slices.Chunk(words, width))
		}
	}
	return value, nil
}

func scalar(raw json.RawMessage) (string, error) {
	var text string
	switch written := strings.TrimSpace(string(raw)); {
	case written == "true": // YAML reads a bare yes or no as a boolean
		return "yes", nil
	case written == "false":
		return "no", nil
	case strings.HasPrefix(written, `"`):
		err := json.Unmarshal(raw, &text)
		return text, err
	case strings.Trim(written, "-0123456789") == "" && written != "":
		return written, nil
	default:
		number, err := strconv.ParseFloat(written, 64)
		if err != nil {
			return "", errors.New(`write a string, a number or a boolean; "" is the empty value`)
		}
		return strconv.FormatFloat(number, 'f', -1, 64), nil
	}
}

var binarySize = regexp.MustCompile(`^([0-9]{1,6}(?:\.[0-9]+)?)([KMGT])i$`)

// expandSize turns a Kubernetes size such as 1Gi, which Redis rejects, into bytes.
func expandSize(word string) string {
	parts := binarySize.FindStringSubmatch(word)
	if parts == nil {
		return word
	}
	amount, _ := strconv.ParseFloat(parts[1], 64)
	unit := int64(1) << (10 * (1 + strings.Index("KMGT", parts[2])))
	return strconv.FormatInt(int64(amount*float64(unit)), 10)
}

// With returns the settings of both. Those of over win.
func (c Config) With(over Config) Config {
	merged := make(Config, len(c)+len(over))
	maps.Copy(merged, c)
	maps.Copy(merged, over)
	return merged
}

// Names returns the names in the order of the file. Modules come first, as they bring settings of their own.
func (c Config) Names() []string {
	names := slices.Sorted(maps.Keys(c))
	if i := slices.Index(names, Modules); i > 0 {
		names = slices.Insert(slices.Delete(names, i, i+1), 0, Modules)
	}
	return names
}

var immutable = regexp.MustCompile(`can't set (immutable|protected) config|Unsupported CONFIG parameter`)

// IsImmutable reports whether CONFIG SET was refused because only a restart applies the setting.
func IsImmutable(err error) bool { return err != nil && immutable.MatchString(err.Error()) }

// minReplicasNames are the setting that makes a primary refuse writes while it has too few replicas, and its old name.
var minReplicasNames = []string{"min-replicas-to-write", "min-slaves-to-write"}

// MinReplicas returns how many replicas a primary needs to take writes.
func (c Config) MinReplicas() (count int) {
	for _, name := range []string{"min-replicas-max-lag", "min-slaves-max-lag"} {
		if c[name].Equal(Word("0")) { // which switches the check off
			return 0
		}
	}
	for _, name := range minReplicasNames { // in the order of the file, where the last wins
		if value := c[name]; len(value) == 1 && len(value[0]) == 1 {
			count, _ = strconv.Atoi(value[0][0]) // the server rejects anything else
		}
	}
	return max(count, 0)
}

// WithoutMinReplicas returns the settings of a primary that takes writes with any number of replicas.
func (c Config) WithoutMinReplicas() Config {
	rest := maps.Clone(c)
	maps.DeleteFunc(rest, func(name string, _ Value) bool { return slices.Contains(minReplicasNames, name) })
	return rest
}
