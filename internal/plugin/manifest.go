package plugin

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	kubeyaml "k8s.io/apimachinery/pkg/util/yaml"
	"sigs.k8s.io/yaml"
)

// parseManifest returns the objects of a file of YAML or JSON documents, however an editor has saved it.
func parseManifest(content []byte) (objects []unstructured.Unstructured, err error) {
	if content, err = toUTF8(content); err != nil {
		return nil, err
	}
	documents := kubeyaml.NewYAMLReader(bufio.NewReader(bytes.NewReader(content)))
	for n := 1; ; n++ {
		document, err := documents.Read()
		if errors.Is(err, io.EOF) {
			return objects, nil
		}
		var found []unstructured.Unstructured
		if err == nil {
			found, err = parseDocument(document)
		}
		if err != nil {
			return nil, fmt.Errorf("document %d: %w", n, err)
		}
		objects = append(objects, found...)
	}
}

func parseDocument(document []byte) ([]unstructured.Unstructured, error) {
	encoded, err := yaml.YAMLToJSONStrict(document)
	if err != nil || string(encoded) == "null" {
		return nil, err
	}
	var object unstructured.Unstructured
	if object.UnmarshalJSON(encoded) != nil { // its error would quote the document, which may be a Secret
		return nil, errors.New("it is no Kubernetes object: it needs apiVersion and kind")
	}
	if !object.IsList() {
		return []unstructured.Unstructured{object}, nil
	}
	list, err := object.ToList()
	if err != nil {
		return nil, err
	}
	return list.Items, nil
}

func toUTF8(content []byte) (text []byte, err error) {
	switch text = content; {
	case bytes.HasPrefix(content, []byte{0xff, 0xfe}) || len(content) > 1 && content[1] == 0:
		text, err = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Bytes(content)
	case bytes.HasPrefix(content, []byte{0xfe, 0xff}) || len(content) > 1 && content[0] == 0:
		text, err = unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().Bytes(content)
	}
	if err != nil || !utf8.Valid(text) || bytes.IndexByte(text, 0) >= 0 {
		return nil, errors.New("it is neither UTF-8 nor UTF-16: save it as UTF-8")
	}
	// Files that were joined have a mark at the start of each.
	text = bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	return bytes.TrimPrefix(bytes.ReplaceAll(text, []byte("\n\ufeff"), []byte("\n")), []byte("\ufeff")), nil
}
