// Package digest names a value by its content.
package digest

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
)

// Of returns a short hash of a value's JSON. Pods' revisions are made of it, so it must never change.
func Of[T any](value T) string {
	hash := sha256.New()
	_ = json.NewEncoder(hash).Encode(value) // plain data always encodes
	return hex.EncodeToString(hash.Sum(nil)[:8])
}
