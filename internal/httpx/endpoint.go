package httpx

import (
	"encoding/json"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
)

// Endpoint declares one of a provider's calls.
type Endpoint struct {
	Op     string // its purpose, for errors, logs and events: "place order"
	Method string
	Path   string // with the API version; a template, if Request.Path replaces it
	Host   int    // into Provider.Hosts
	Signed bool
	// Effect, unset, is Reads for a GET and Writes for any other method.
	Effect exchange.Effect
	// Repeatable marks a write that may be sent again in doubt, because the provider cannot carry it out twice.
	Repeatable bool
	// Urgent marks a cancel, or a call that a cancel may need.
	Urgent bool
	// Large marks a market list that already has megabytes, and must have room to grow.
	Large  bool
	Limits []Limit
	// Declared is the driver kit's own endpoint, which it hands back to the driver with each reply.
	Declared any
}

func (ep *Endpoint) writes() bool {
	return exchange.Call{Method: ep.Method, Effect: ep.Effect}.Writes()
}

// Request is what one call of an [Endpoint] sends.
type Request struct {
	Path        string // escaped; replaces the endpoint's
	Query       string // encoded
	Body        []byte
	ContentType string  // of Body; unset, the provider's own header or else JSON
	Limits      []Limit // replace the endpoint's
	Weight      int     // replaces the weight in the endpoint's first limit
	Market      string  // for the limits that count each market apart
	// NotBefore and Deadline, if set, are a Placement's: no attempt is stamped outside them.
	NotBefore, Deadline time.Time
	// Stamp, if set, changes each attempt once its Time is known, before it is signed.
	Stamp func(*auth.Request)
	// Check, if set, refuses a payload that answers another request.
	Check func(payload []byte) error
	// Signer replaces the client's.
	Signer auth.Signer
	// Secrets are texts in Body or Query to keep out of errors, should the provider echo them.
	Secrets []string
}

// Reply is what came back. Its Body is valid only until Provider.Open returns and its payload is decoded.
type Reply struct {
	Endpoint *Endpoint
	Status   int
	Header   http.Header
	Body     []byte
	Sent     []byte // Request.Body
}

// OK reports whether the status is one of success.
func (r Reply) OK() bool { return r.Status/100 == 2 }

// Query encodes names and values, in the order given. A name whose value is empty is left out.
func Query(pairs ...string) string {
	query := make([]byte, 0, 256)
	for i := 0; i+1 < len(pairs); i += 2 {
		if pairs[i+1] == "" {
			continue
		}
		if len(query) > 0 {
			query = append(query, '&')
		}
		query = append(append(append(query, pairs[i]...), '='), url.QueryEscape(pairs[i+1])...)
	}
	return string(query)
}

// Count spells a positive number for Query, and leaves zero out.
func Count(n int) string {
	if n <= 0 {
		return ""
	}
	return strconv.Itoa(n)
}

// Millis spells a time in Unix milliseconds.
func Millis(t time.Time) string { return strconv.FormatInt(t.UnixMilli(), 10) }

// JSON encodes a struct of strings, integers and booleans, which cannot fail.
func JSON(body any) []byte {
	data, _ := json.Marshal(body)
	return data
}

// PageNumber reads the cursor of a list whose pages count from 1, and gives that of the page after it.
func PageNumber(cursor string) (page int, next string) {
	page, _ = strconv.Atoi(cursor)
	page = max(page, 1)
	return page, strconv.Itoa(page + 1)
}
