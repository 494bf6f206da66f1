package redisadmin

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/slotkeeper/slotkeeper/resp"
)

// ErrFunctionConflict is wrapped by the error for a move after which a function would run other code.
var ErrFunctionConflict = errors.New("the functions differ")

// Library is a library of functions. Each shard has its own, and none follows a slot by itself.
type Library struct {
	Name string
	// Digest stands for its code.
	Digest    [sha256.Size]byte
	Functions []string
}

// LibraryConflict says how keys would get other code by moving from a node with one list to a node with the
// other, or returns "".
func LibraryConflict(source, target []Library) string {
	for _, from := range source {
		for _, to := range target {
			shared := slices.IndexFunc(from.Functions, func(name string) bool { return slices.Contains(to.Functions, name) })
			switch {
			case from.Name == to.Name && from.Digest != to.Digest:
				return "different code for library " + from.Name
			case from.Name != to.Name && shared >= 0:
				return fmt.Sprintf("function %s in different libraries, %s and %s", from.Functions[shared], from.Name, to.Name)
			}
		}
	}
	return ""
}

// ListLibraries returns a node's libraries, ordered by name.
func (a *Admin) ListLibraries(ctx context.Context, n *Node) (libraries []Library, err error) {
	if n.Info.Libraries == 0 {
		return nil, nil
	}
	err = a.with(ctx, n.Peer, func(s contact) error {
		libraries, _, err = s.libraries(ctx)
		return err
	})
	return libraries, err
}

// libraries also returns the code of each, by name.
func (s contact) libraries(ctx context.Context) (libraries []Library, code map[string]string, err error) {
	s.expectBulk()
	reply, err := s.one(ctx, "FUNCTION", "LIST", "WITHCODE")
	if err != nil {
		return nil, nil, err
	}
	entries, err := reply.Elements()
	if err != nil {
		return nil, nil, fmt.Errorf("%s: list functions: %w", s.Name, err)
	}
	code = map[string]string{}
	for _, entry := range entries {
		library, text, err := parseLibrary(entry)
		if err != nil {
			return nil, nil, fmt.Errorf("%s: list functions: %w", s.Name, err)
		}
		libraries = append(libraries, library)
		code[library.Name] = text
	}
	slices.SortFunc(libraries, func(a, b Library) int { return strings.Compare(a.Name, b.Name) })
	return libraries, code, nil
}

func parseLibrary(entry resp.Value) (library Library, code string, err error) {
	fields, err := entry.Fields()
	if err != nil {
		return Library{}, "", err
	}
	name, nameErr := fields["library_name"].Text()
	code, codeErr := fields["library_code"].Text()
	functions, functionsErr := records(fields["functions"])
	library = Library{Name: name, Digest: sha256.Sum256([]byte(code))}
	for _, function := range functions {
		library.Functions = append(library.Functions, strings.ToLower(function["name"])) // as FCALL compares them
	}
	slices.Sort(library.Functions)
	return library, code, errors.Join(nameErr, codeErr, functionsErr)
}

// copyFunctions gives the target the libraries that it lacks, and fails if it has other code for any.
func (m *mover) copyFunctions(ctx context.Context) error {
	if m.Source.Info.Libraries == 0 {
		return nil
	}
	wanted, code, err := m.source.libraries(ctx)
	if err != nil {
		return err
	}
	for _, library := range wanted {
		_, err := m.target.one(ctx, "FUNCTION", "LOAD", code[library.Name])
		if err != nil && !strings.Contains(err.Error(), "already exists") {
			return fmt.Errorf("copy library %s: %w", library.Name, err)
		}
	}
	// Afterwards, because another source may be loading its own at the same time.
	held, _, err := m.target.libraries(ctx)
	if conflict := LibraryConflict(wanted, held); conflict != "" {
		return fmt.Errorf("%w: they have %s", ErrFunctionConflict, conflict)
	}
	return err
}
