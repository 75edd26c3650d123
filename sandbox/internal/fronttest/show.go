package fronttest

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// Show prints parts of a JSON reply, with spaces between and numbers as they were sent. The paths have spaces between
// them and dots within: a step is a field, an index, "*" for every item or "#" for their count. The path "HTTP" is the
// reply's status. What is missing or null prints as "-".
func Show(t testing.TB, w *httptest.ResponseRecorder, paths string) string {
	t.Helper()
	var root any
	decoder := json.NewDecoder(bytes.NewReader(w.Body.Bytes()))
	decoder.UseNumber()
	require.NoError(t, decoder.Decode(&root), "%s", w.Body)
	var shown []string
	for path := range strings.FieldsSeq(paths) {
		if path == "HTTP" {
			shown = append(shown, strconv.Itoa(w.Code))
		} else {
			shown = append(shown, fmt.Sprint(pick(root, strings.Split(path, "."))))
		}
	}
	return strings.Join(shown, " ")
}

func pick(v any, steps []string) any {
	switch {
	case v == nil:
		return "-"
	case len(steps) == 0:
		return v
	}
	items, isList := v.([]any)
	switch i, err := strconv.Atoi(steps[0]); {
	case !isList:
		fields, _ := v.(map[string]any)
		return pick(fields[steps[0]], steps[1:])
	case steps[0] == "#":
		return len(items)
	case steps[0] == "*":
		picked := make([]any, len(items))
		for i, item := range items {
			picked[i] = pick(item, steps[1:])
		}
		return picked
	case err == nil && i < len(items):
		return pick(items[i], steps[1:])
	}
	return "-"
}
