package okx

import (
	"encoding/json"
	"math"
	"mime"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

var (
	clientIDs = regexp.MustCompile(`^[A-Za-z0-9]{0,32}$`)
	tags      = regexp.MustCompile(`^[A-Za-z0-9]{0,16}$`)
	sides     = map[string]exchange.Side{"buy": exchange.Buy, "sell": exchange.Sell}
)

// readParams reads the query of a GET, or the one object of a POST. The array of a batch is left to its handler.
func readParams(r *front.Request) (*front.Params, error) {
	if r.Method != http.MethodPost {
		return front.ParseQuery(r.URL.RawQuery)
	}
	contentType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	switch {
	case len(r.Payload) == 0:
		return nil, malformed(50000, "Body for POST request cannot be empty.")
	case contentType != "application/json":
		return nil, malformed(50006, "Invalid Content-Type. Please use \"application/JSON\".")
	case r.Endpoint.Is(front.Batch):
		return nil, nil
	}
	params, err := front.ParseJSON(r.Payload)
	if err != nil {
		return nil, errJSON
	}
	return params, nil
}

// text reads an optional parameter of a limited alphabet.
func text(r *front.Request, name string, form *regexp.Regexp) string {
	if !form.MatchString(r.Get(name)) {
		r.Fail(name)
	}
	return r.Get(name)
}

// positive reads a required number above zero.
func positive(r *front.Request, name string) decimal.Decimal {
	d := r.Number(name)
	if d.IsZero() {
		r.Fail(name)
	}
	return d
}

// positiveIfSent is positive for an optional number, which is otherwise zero.
func positiveIfSent(r *front.Request, name string) decimal.Decimal {
	if !r.Has(name) {
		return decimal.Zero
	}
	return positive(r, name)
}

// isTrue needs JSON's true. The text "true" does not count.
func isTrue(r *front.Request, name string) bool {
	var fields map[string]json.RawMessage
	return r.Has(name) && json.Unmarshal(r.Payload, &fields) == nil && strings.TrimSpace(string(fields[name])) == "true"
}

// deadline reads the optional expTime header.
func deadline(r *front.Request) time.Time {
	header := front.Params{Values: map[string]string{"expTime": r.Header.Get("expTime")}}
	at := header.Time("expTime", time.Millisecond)
	if r.Err == nil {
		r.Err = header.Err
	}
	return at
}

// listing reads the size of a page and the end of its range that it starts from. That is the oldest if it is bounded
// from below alone: by before, or by begin where that counts.
func listing(r *front.Request, byBegin bool) engine.Query {
	oldest := !r.Has("after") && !r.Has("end") && (r.Has("before") || (byBegin && r.Has("begin")))
	return engine.Query{Limit: r.Int("limit", 100, 1, 100), Newest: !oldest}
}

// listingByID is listing for cursors that are ids, each firstID plus the engine's sequence number.
func listingByID(r *front.Request, firstID int64, byBegin bool) engine.Query {
	q := listing(r, byBegin)
	q.Since, q.Until = r.Span("begin", "end")
	q.After = max(r.Int64("before", 0, 0, math.MaxInt64)-firstID, 0)
	if r.Has("after") {
		q.Before = max(r.Int64("after", 0, 0, math.MaxInt64)-firstID, 1)
	}
	return q
}

// between reads cursors that are times, both excluded, as the engine's [since, until).
func between(r *front.Request) (since, until time.Time) {
	since = r.Time("before", time.Millisecond)
	if !since.IsZero() {
		since = since.Add(time.Millisecond)
	}
	return since, r.Time("after", time.Millisecond)
}

// newestFirst gives a page in the order of every list.
func newestFirst[From, To any](q engine.Query, p engine.Page[From], convert func(From) To) []To {
	if !q.Newest {
		slices.Reverse(p.Rows)
	}
	return front.Map(p.Rows, convert)
}

func millis(t time.Time) string { return strconv.FormatInt(t.UnixMilli(), 10) }

// optional prints zero as OKX prints no value.
func optional(d decimal.Decimal) string {
	if d.IsZero() {
		return ""
	}
	return d.String()
}

// optionalTime prints the zero time as OKX prints no value.
func optionalTime(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return millis(t)
}
