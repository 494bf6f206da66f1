// Package resp is a small client for the Redis serialization protocol, versions 2 and 3.
//
// There are two classes of error. An [*Error] is the server's answer, and leaves the connection
// usable. Any other error means that the exchange broke off: the connection is closed for good, and
// the commands may or may not have run. Nothing in this package sends a command twice.
//
// Arguments and replies are Go strings, which hold any bytes.
//
// A [Pool] is safe for concurrent use. A [Conn] serves one goroutine at a time, except for Close.
// A [Subscription] allows one goroutine to receive while others send.
package resp
