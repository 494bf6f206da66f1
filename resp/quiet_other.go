//go:build !unix

package resp

import "net"

// isQuiet cannot look into a socket here, so the pool asks the server each time.
func isQuiet(net.Conn) bool { return false }
