package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"net/http"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
)

// A report is made to be posted in public, so it is built from what is known to be safe and never by taking things out:
// the probes' own findings, each request's purpose and status, the exchange's error codes, and the names and kinds of
// the fields in its replies. It has no message of the exchange's, no path, no host of the user's, and no field's value.

const (
	reportVersion = 1
	// These bound what one check adds.
	maxReportRequests = 20
	maxReportFields   = 300
	// maxShapedReply keeps the largest market lists from being held twice.
	maxShapedReply = 4 << 20
)

type report struct {
	Version  int           `json:"version"`
	Bourse   string        `json:"bourse"`
	Runtime  string        `json:"runtime"`
	Date     string        `json:"date"`
	Exchange string        `json:"exchange"`
	Site     string        `json:"site"`
	Checks   []reportCheck `json:"checks"`
}

type reportCheck struct {
	Name     string          `json:"check"`
	Result   string          `json:"result"`
	Finding  string          `json:"finding,omitempty"`
	Error    *reportError    `json:"error,omitempty"`
	Requests []reportRequest `json:"requests,omitempty"`
	Fields   []string        `json:"fields,omitempty"`
}

type reportError struct {
	Class  string `json:"class"`
	Status int    `json:"http_status,omitempty"`
	Code   string `json:"code,omitempty"`
}

type reportRequest struct {
	Purpose string       `json:"purpose"`
	Method  string       `json:"method"`
	Status  int          `json:"http_status,omitempty"`
	Millis  int64        `json:"ms"`
	Error   *reportError `json:"error,omitempty"`
}

var (
	// errorCode is a short number or a few words. Anything else may be an id or an address.
	errorCode = regexp.MustCompile(`^(-?[0-9]{1,7}|[A-Za-z_]{1,40}|E[A-Za-z]+:[A-Za-z: _]{1,50})$`)
	// fieldName is a word that a programmer chose. Objects are also keyed by assets, ids and addresses.
	fieldName = regexp.MustCompile(`^([A-Z]|[a-z_][A-Za-z_]{0,23}([0-9]{1,2}[A-Za-z_]{0,8})?)$`)
	numeral   = regexp.MustCompile(`^-?[0-9]+(\.[0-9]+)?$`)
)

func (e *exam) newReport() report {
	t := e.target
	r := report{
		Version: reportVersion, Bourse: version(), Runtime: runtime.Version() + " " + runtime.GOOS + "/" + runtime.GOARCH,
		Date: e.now().UTC().Format(time.DateOnly), Exchange: t.Name, Site: "another host",
	}
	for _, site := range t.Sites {
		if site.Testnet == t.config.Testnet && len(site.Hosts) > 0 && site.Hosts[0] == t.url() {
			r.Site = site.Name
		}
	}
	for _, c := range e.checks {
		row := reportCheck{Name: c.Name, Result: c.Result, Finding: c.finding, Error: t.reportError(cmp.Or(c.err, c.cause))}
		for _, event := range c.events[:min(len(c.events), maxReportRequests)] {
			row.Requests = append(row.Requests,
				reportRequest{event.Op, event.Method, event.Status, event.Duration.Milliseconds(), t.reportError(event.Err)})
		}
		fields := slices.DeleteFunc(slices.Sorted(maps.Keys(c.shapes)), t.holdsKey)
		row.Fields = fields[:min(len(fields), maxReportFields)]
		r.Checks = append(r.Checks, row)
	}
	return r
}

func (t *target) reportError(err error) *reportError {
	if err == nil {
		return nil
	}
	r := &reportError{Class: classify(err).name}
	if e, ok := errors.AsType[*exchange.Error](err); ok {
		r.Status = e.Status
		if errorCode.MatchString(e.Code) && !t.holdsKey(e.Code) {
			r.Code = e.Code
		}
	}
	return r
}

// holdsKey catches a key that looks like a word, as a passphrase may, and that the exchange has echoed.
func (t *target) holdsKey(text string) bool {
	return slices.ContainsFunc([]string{t.keys.Key, t.keys.Secret, t.keys.Passphrase}, func(key string) bool {
		return key != "" && strings.Contains(text, key)
	})
}

func (e *exam) writeReport(out *sink) error {
	if err := writeJSON(&out.pending, e.newReport(), "  "); err != nil {
		return err
	}
	return out.finish()
}

// recordShapes gives a client that notes the fields of each reply. base may be nil.
func (l *eventLog) recordShapes(base *http.Client) *http.Client {
	if base == nil {
		return &http.Client{Transport: shapeRecorder{http.DefaultTransport, l}}
	}
	return &http.Client{Transport: shapeRecorder{base.Transport, l}}
}

type shapeRecorder struct {
	next http.RoundTripper
	log  *eventLog
}

func (r shapeRecorder) RoundTrip(req *http.Request) (*http.Response, error) {
	resp, err := r.next.RoundTrip(req)
	if err == nil && resp.StatusCode != http.StatusSwitchingProtocols {
		resp.Body = &shapedBody{ReadCloser: resp.Body, log: r.log}
	}
	return resp, err
}

// shapedBody keeps a copy of what the client reads, and notes its fields when it is closed.
type shapedBody struct {
	io.ReadCloser
	log  *eventLog
	read bytes.Buffer
}

func (b *shapedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if b.read.Len() < maxShapedReply {
		b.read.Write(p[:n])
	}
	return n, err
}

func (b *shapedBody) Close() error {
	shapes := make(map[string]bool)
	var value any
	switch {
	case b.read.Len() == 0:
	case b.read.Len() >= maxShapedReply:
		shapes["(a reply too long to describe)"] = true
	case json.Unmarshal(b.read.Bytes(), &value) != nil:
		shapes["(a reply that is not JSON)"] = true
	default:
		describeFields(shapes, "", value, 0)
	}
	b.log.mu.Lock()
	defer b.log.mu.Unlock()
	if b.log.shapes == nil {
		b.log.shapes = make(map[string]bool)
	}
	maps.Copy(b.log.shapes, shapes)
	return b.ReadCloser.Close()
}

// describeFields adds a line such as ".data[].price: numeric text" for each value, with * for a name that is not plain.
func describeFields(into map[string]bool, path string, value any, depth int) {
	const deepest = 10
	kind := "null"
	switch v := value.(type) {
	case map[string]any:
		kind = "object"
		if len(v) > 0 && depth < deepest {
			for name, member := range v {
				if !fieldName.MatchString(name) {
					name = "*"
				}
				describeFields(into, path+"."+name, member, depth+1)
			}
			return
		}
	case []any:
		kind = "list"
		if len(v) > 0 && depth < deepest {
			for _, element := range v {
				describeFields(into, path+"[]", element, depth+1)
			}
			return
		}
	case string:
		kind = "text"
		if numeral.MatchString(v) {
			kind = "numeric text"
		} else if v == "" {
			kind = "empty text"
		}
	case float64:
		kind = "number"
	case bool:
		kind = "boolean"
	}
	into[cmp.Or(path, ".")+": "+kind] = true
}
