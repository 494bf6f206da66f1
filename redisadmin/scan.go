package redisadmin

import (
	"errors"

	"github.com/slotkeeper/slotkeeper/resp"
)

// ParseScan splits a reply to SCAN. The cursor is "0" after the last page.
func ParseScan(reply resp.Value) (cursor string, keys []string, err error) {
	page, _ := reply.Elements() // anything else is no page
	if len(page) != 2 {
		return "", nil, errors.New("SCAN gave no page of keys")
	}
	cursor, cursorErr := page[0].Text()
	keys, keysErr := page[1].Strings()
	return cursor, keys, errors.Join(cursorErr, keysErr)
}
