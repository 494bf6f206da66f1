package plugin

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// The characters that redis-cli writes with a backslash, and the letters that stand for them.
const escaped, escapeLetters = "\n\r\t\a\b", "nrtab"

var errQuotes = errors.New("a quote is not closed, or is followed by more than a space")

// splitWords splits a line as redis-cli does. Double quotes allow escapes such as \n and \xff.
func splitWords(line string) (words []string, err error) {
	const spaces = " \t\r\n"
	for line = strings.TrimLeft(line, spaces); line != ""; line = strings.TrimLeft(line, spaces) {
		end := strings.IndexAny(line+" ", spaces+`"'`)
		word := line[:end]
		if line = line[end:]; line != "" && !strings.Contains(spaces, line[:1]) {
			var quoted string
			if quoted, line, err = unquote(line[0], line[1:]); err != nil || line != "" && !strings.Contains(spaces, line[:1]) {
				return nil, errQuotes
			}
			word += quoted
		}
		words = append(words, word)
	}
	return words, nil
}

// unquote returns the text up to a closing quote, and what follows that.
func unquote(quote byte, text string) (word, rest string, err error) {
	var out []byte
	for i := 0; i < len(text); i++ {
		c := text[i]
		if c == quote {
			return string(out), text[i+1:], nil
		}
		if c == '\\' && i+1 < len(text) && (quote == '"' || text[i+1] == quote) {
			i++
			c = text[i]
			if code, err := strconv.ParseUint(text[i+1:min(i+3, len(text))], 16, 8); c == 'x' && err == nil {
				c, i = byte(code), i+2
			} else if letter := strings.IndexByte(escapeLetters, c); letter >= 0 {
				c = escaped[letter]
			}
		}
		out = append(out, c)
	}
	return "", "", errQuotes
}

// quoteWord is the opposite of splitWords, for one word.
func quoteWord(word string) string {
	out := []byte{'"'}
	for _, c := range []byte(word) {
		switch letter := strings.IndexByte(escaped, c); {
		case c == '"' || c == '\\':
			out = append(out, '\\', c)
		case letter >= 0:
			out = append(out, '\\', escapeLetters[letter])
		case c < ' ' || c > '~':
			out = fmt.Appendf(out, `\x%02x`, c)
		default:
			out = append(out, c)
		}
	}
	return string(append(out, '"'))
}
