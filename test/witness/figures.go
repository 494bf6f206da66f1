package witness

import (
	"regexp"
	"strconv"
)

// SumOf adds up the numbers that follow a pattern at the start of a line, as in Prometheus' format or a file in /proc.
func SumOf(text, pattern string) (sum float64) {
	for _, match := range regexp.MustCompile(`(?m)^`+pattern+`\s+([-+.e\d]+)`).FindAllStringSubmatch(text, -1) {
		n, _ := strconv.ParseFloat(match[len(match)-1], 64)
		sum += n
	}
	return sum
}
