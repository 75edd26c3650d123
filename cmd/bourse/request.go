package main

import (
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

const requestForm = "[METHOD] PATH [NAME=VALUE...]"

// rawRequest is what call and sign take.
type rawRequest struct {
	method, path string
	query        string // encoded, in the order given
	body         string
	form         bool // the body is NAME=VALUE pairs, not JSON
}

func addDataFlag(cmd *cobra.Command, data *string) {
	cmd.Flags().StringVarP(data, "data", "d", "", "the `body`: JSON, a form like a=1&b=2, or @FILE")
}

var methods = []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete}

func parseRequest(args []string, data string) (r rawRequest, err error) {
	if len(args) > 1 && slices.Contains(methods, strings.ToUpper(args[0])) {
		r.method, args = strings.ToUpper(args[0]), args[1:]
	} else if r.method = http.MethodGet; data != "" {
		// curl would choose POST, but a write is never guessed here.
		return r, usagef("--data needs a method before the path, such as POST")
	}
	if len(args) == 0 || !strings.HasPrefix(args[0], "/") || strings.HasPrefix(args[0], "//") {
		return r, usagef("the request must be like GET /api/v3/account: %s, then a path with no host", either(methods))
	}
	r.path, r.query, _ = strings.Cut(args[0], "?")
	if _, err := url.ParseQuery(r.query); err != nil || strings.ContainsAny(args[0], "# ") || terminalText(args[0]) != args[0] {
		return r, usagef("the path has a space, #, ; or stray %%: give each parameter after it as NAME=VALUE")
	}
	u, err := url.ParseRequestURI(r.path)
	if err != nil {
		return r, usagef("the path has a stray %%")
	}
	r.path = u.EscapedPath()
	for _, pair := range args[1:] {
		name, value, ok := strings.Cut(pair, "=")
		if !ok || name == "" {
			return r, usagef("the parameter %.40q is not NAME=VALUE", pair)
		}
		r.query = strings.TrimPrefix(r.query+"&"+url.QueryEscape(name)+"="+url.QueryEscape(value), "&")
	}
	return r, r.setBody(data)
}

func (r *rawRequest) setBody(data string) error {
	if path, isFile := strings.CutPrefix(data, "@"); isFile {
		content, err := readInputFile(path)
		if err == nil {
			data, err = decodeText(content)
		}
		if err != nil {
			return usagef("--data: %v", err)
		}
		data = trimBlank(data)
	}
	r.body = data
	switch start := trimBlank(data); {
	case start == "":
		r.body = ""
	case start[0] == '{' || start[0] == '[':
		if err := json.Unmarshal([]byte(data), new(json.RawMessage)); err != nil {
			return usagef("--data is not valid JSON: %v", err)
		}
	default:
		if _, err := url.ParseQuery(data); err != nil || !strings.Contains(data, "=") {
			return usagef(`--data is neither JSON nor a form: write {"a":1} or a=1&b=2`)
		}
		r.form = true
	}
	return nil
}

// String gives the request's first line.
func (r rawRequest) String() string { return strings.TrimSuffix(r.method+" "+r.path+"?"+r.query, "?") }
