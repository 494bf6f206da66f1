package resp

import (
	"bufio"
	"sync"
)

// A connection that is idle in a Pool gives its buffers up, so that a program can keep thousands open.
var (
	spareReaders = sync.Pool{New: func() any { return bufio.NewReaderSize(nil, bufferSize) }}
	spareWriters = sync.Pool{New: func() any { return bufio.NewWriterSize(nil, bufferSize) }}
)

// releaseBuffers keeps them if the server has sent something that nobody has read, or a Stream has taken them over.
func (c *Conn) releaseBuffers() {
	if c.reader.in.Size() != bufferSize || c.reader.in.Buffered() > 0 {
		return
	}
	c.reader.in.Reset(nil)
	c.writer.Reset(nil)
	spareReaders.Put(c.reader.in)
	spareWriters.Put(c.writer)
	c.reader.in, c.writer = nil, nil
}

// takeBuffers undoes releaseBuffers.
func (c *Conn) takeBuffers() {
	if c.writer != nil {
		return
	}
	c.reader.in, c.writer = spareReaders.Get().(*bufio.Reader), spareWriters.Get().(*bufio.Writer)
	c.reader.in.Reset(c.stream)
	c.writer.Reset(c.stream)
}
