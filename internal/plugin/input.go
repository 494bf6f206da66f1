package plugin

import (
	"bufio"
	"context"
	"io"
)

// ReadInput reads standard input to its end.
func (c Console) ReadInput(ctx context.Context) ([]byte, error) {
	return interruptibly(ctx, func() ([]byte, error) { return io.ReadAll(c.In) })
}

func readLine(ctx context.Context, in *bufio.Reader) (string, error) {
	return interruptibly(ctx, func() (string, error) { return in.ReadString('\n') })
}

// interruptibly gives up when the context ends, which a read from a terminal does not.
func interruptibly[T any](ctx context.Context, read func() (T, error)) (T, error) {
	var result T
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = read()
		done <- err
	}()
	select {
	case err := <-done:
		return result, err
	case <-ctx.Done():
		return *new(T), ctx.Err()
	}
}
