package sentinel

import (
	"fmt"
	"strconv"
	"strings"
)

// reply is a value as it is sent.
type reply string

const ok reply = "+OK\r\n"

// oneLine keeps a client's own words, where an error repeats them, from ending the reply.
var oneLine = strings.NewReplacer("\r", " ", "\n", " ")

func status(text string) reply { return reply("+" + text + "\r\n") }

func failure(format string, args ...any) reply {
	return reply("-" + oneLine.Replace(fmt.Sprintf(format, args...)) + "\r\n")
}

func integer(n int64) reply { return reply(":" + strconv.FormatInt(n, 10) + "\r\n") }

func bulk(text string) reply { return reply("$" + strconv.Itoa(len(text)) + "\r\n" + text + "\r\n") }

func array(elements ...reply) reply { return aggregate("*", len(elements), elements) }

func aggregate(kind string, count int, elements []reply) reply {
	var text strings.Builder
	text.WriteString(kind + strconv.Itoa(count) + "\r\n")
	for _, element := range elements {
		text.WriteString(string(element))
	}
	return reply(text.String())
}

// protocol is the version of RESP that a client speaks. Its methods are the replies that differ between versions.
type protocol int64

const (
	resp2 protocol = 2
	resp3 protocol = 3
)

func (p protocol) choose(in2, in3 reply) reply {
	if p == resp3 {
		return in3
	}
	return in2
}

func (p protocol) nullString() reply { return p.choose("$-1\r\n", "_\r\n") }

func (p protocol) nullArray() reply { return p.choose("*-1\r\n", "_\r\n") }

// report is a text of many lines, such as that of CLIENT LIST.
func (p protocol) report(text string) reply { return p.choose(bulk(text), "="+bulk("txt:" + text)[1:]) }

func (p protocol) push(elements ...reply) reply {
	return p.choose(array(elements...), aggregate(">", len(elements), elements))
}

// fields takes names and values in turn.
func (p protocol) fields(pairs ...reply) reply {
	return p.choose(array(pairs...), aggregate("%", len(pairs)/2, pairs))
}

// field is a line of what SENTINEL says of an instance. Its value is text, even if it is a number.
type field struct{ name, value string }

func (p protocol) instance(fields []field) reply {
	var pairs []reply
	for _, f := range fields {
		pairs = append(pairs, bulk(f.name), bulk(f.value))
	}
	return p.fields(pairs...)
}
