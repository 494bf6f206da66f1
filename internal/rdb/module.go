package rdb

import "encoding/binary"

// ModuleType returns the name under which a module has registered the type of a DUMP payload, such as ReJSON-RL. It
// returns "" for one of the server's own types.
func ModuleType(payload string) string {
	const (
		alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
		// The type's ID is a number of 64 bits: nine characters of 6 bits each, and then a version.
		idStart, idEnd = 2, 10
		versionBits    = 10
	)
	if len(payload) < idEnd || payload[0] != moduleType || payload[1] != length64Bit {
		return ""
	}
	id := binary.BigEndian.Uint64([]byte(payload[idStart:idEnd])) >> versionBits
	var name [9]byte
	for i := len(name) - 1; i >= 0; i-- {
		name[i] = alphabet[id%64]
		id /= 64
	}
	return string(name[:])
}
