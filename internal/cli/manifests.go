package cli

import (
	_ "embed"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"k8s.io/apimachinery/pkg/util/validation"
)

// installation is config/default, rendered by `make manifests`.
//
//go:embed install.yaml
var installation string

// The lines of config/manager that flags replace.
const (
	imageLine = "image: slotkeeper:latest\n"
	argsLine  = "        - operator\n"
)

var imageReference = regexp.MustCompile(`^[A-Za-z0-9][-A-Za-z0-9_./:@]*[A-Za-z0-9_]$`)

func manifestsCommand() *cobra.Command {
	var image string
	var namespaces []string
	command := &cobra.Command{
		Use: "manifests --image IMAGE", Short: "Print the whole installation", Args: cobra.NoArgs,
		Example: "  slotkeeper manifests --image example.com/slotkeeper:v1 | kubectl apply --server-side -f -",
		RunE: func(cmd *cobra.Command, _ []string) error {
			text, err := manifests(image, namespaces)
			if err == nil {
				_, err = io.WriteString(cmd.OutOrStdout(), text)
			}
			return err
		},
	}
	command.Flags().StringVar(&image, "image", "", "image of the operator (required)")
	command.Flags().StringSliceVar(&namespaces, "watch-namespaces", nil, "namespaces to watch, separated by commas (default all)")
	return command
}

func manifests(image string, namespaces []string) (string, error) {
	if !imageReference.MatchString(image) {
		return "", fmt.Errorf("--image must be an image reference such as example.com/slotkeeper:v1, not %q", image)
	}
	for _, namespace := range namespaces {
		if problems := validation.IsDNS1123Label(namespace); len(problems) > 0 {
			return "", fmt.Errorf("--watch-namespaces: %q is not the name of a namespace: %s", namespace, problems[0])
		}
	}
	if !strings.ContainsAny(image, ":@") { // the same image, and text that YAML cannot take for a number
		image += ":latest"
	}
	text := strings.Replace(installation, imageLine, "image: "+image+"\n", 1)
	if len(namespaces) > 0 {
		text = strings.Replace(text, argsLine, argsLine+"        - --watch-namespaces="+strings.Join(namespaces, ",")+"\n", 1)
	}
	return text, nil
}
