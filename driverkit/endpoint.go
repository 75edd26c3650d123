package driverkit

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/num"
)

// Endpoint declares one of an exchange's calls. It must not change once it is in use.
type Endpoint struct {
	// Op is its purpose, for errors, logs and events: "place order".
	Op string
	// Method is in upper case. Empty: GET.
	Method string
	// Path has the API version. Request.PathValues fill its {names}: "/v1/orders/{id}".
	Path string
	// Host counts into Site.Hosts.
	Host int
	// Signed says that the call needs the account's signer.
	Signed bool
	// Effect, unset, is Reads for a GET and Writes for any other method. Only a read is retried freely.
	Effect exchange.Effect
	// Repeatable marks a write that may be sent again in doubt, because the exchange cannot carry it out twice.
	Repeatable bool
	// Urgent marks a cancel, or a call that a cancel may need, such as the clock's. It goes before those who wait.
	Urgent bool
	// Large raises the limit on the reply from 32 to 128 MiB, for a market list that already has megabytes.
	Large bool
	// Limits are the budgets that each call draws on.
	Limits []Limit
}

func (ep *Endpoint) method() string { return cmp.Or(ep.Method, http.MethodGet) }

// check refuses a declaration that would go wrong only on the live exchange.
func (ep *Endpoint) check() error {
	switch {
	case ep == nil:
		return Refuse(exchange.ErrInvalid, "one of the Endpoints is nil")
	case !strings.HasPrefix(ep.Path, "/") || strings.ContainsAny(ep.Path, "?#"):
		return Refuse(exchange.ErrInvalid, `the Path %q is not like "/v1/name": its parameters go in Request.Query`, ep.Path)
	case ep.Method != strings.ToUpper(ep.Method):
		return Refuse(exchange.ErrInvalid, "the Method %q of %s is not in upper case", ep.Method, ep.Path)
	}
	for _, limit := range ep.Limits {
		if !limit.holds() {
			return Refuse(exchange.ErrInvalid, "the Limit %q of %s needs a Name, a Max, and a Per or a Decay", limit.Name, ep.Path)
		}
	}
	return nil
}

func (ep *Endpoint) writes() bool {
	return exchange.Call{Method: ep.Method, Effect: ep.Effect}.Writes()
}

// transport gives the endpoint as the transport needs it.
func (ep *Endpoint) transport() *httpx.Endpoint {
	return &httpx.Endpoint{
		Op: ep.Op, Method: ep.method(), Path: ep.Path, Host: ep.Host, Signed: ep.Signed, Effect: ep.Effect,
		Repeatable: ep.Repeatable, Urgent: ep.Urgent, Large: ep.Large, Limits: Map(ep.Limits, Limit.transport), Declared: ep,
	}
}

// Form is the content type of a body that [Query] encoded.
const Form = "application/x-www-form-urlencoded"

// Request is what one call of an [Endpoint] sends.
type Request struct {
	// PathValues fill the {names} in the endpoint's path, in order. The kit escapes them.
	PathValues []string
	// Query is encoded, as by [Query].
	Query string
	Body  []byte
	// ContentType is that of Body. Unset, it is the one in Provider.Header, or else JSON.
	ContentType string
	// Limits, if set, replace the endpoint's, for a call whose costs depend on what it sends.
	Limits []Limit
	// Weight, if set, replaces the weight in the first limit.
	Weight int
	// Market names the budget, in the limits that count each market apart.
	Market string
	// Stamp, if set, changes each attempt once its Time is known, and before it is signed. It is the place for a
	// timestamp or a deadline that the signer does not add.
	Stamp func(*auth.Request)
	// Check, if set, sees each attempt's payload before it is decoded, and refuses one that answers another request.
	// A Repeatable write is then sent again. The Client itself checks the ids and terms in the orders that it is given.
	Check func(payload []byte) error
	// Signer, if set, signs this request in place of the account's signer.
	Signer auth.Signer
	// Secrets are texts in Body or Query to keep out of errors, should the exchange echo them. The credentials, the
	// headers and any signature are kept out anyway.
	Secrets []string
}

// transport gives the request as the transport needs it.
func (r *Request) transport(ep *Endpoint) (httpx.Request, *exchange.Error) {
	out := httpx.Request{
		Query: r.Query, Body: r.Body, ContentType: r.ContentType, Weight: r.Weight, Market: r.Market,
		Stamp: r.Stamp, Check: r.Check, Signer: r.Signer, Secrets: r.Secrets,
	}
	if r.Limits != nil {
		out.Limits = Map(r.Limits, Limit.transport)
	}
	if strings.Count(ep.Path, "{") != len(r.PathValues) {
		return out, Refuse(exchange.ErrInvalid, "the path %s does not take %d PathValues", ep.Path, len(r.PathValues))
	}
	out.Path = ep.Path
	for _, value := range r.PathValues {
		if value == "" || value == "." || value == ".." { // a server would take it for another path
			return out, Refuse(exchange.ErrInvalid, "%q cannot be a part of the path %s", value, ep.Path)
		}
		before, rest, _ := strings.Cut(out.Path, "{")
		_, after, _ := strings.Cut(rest, "}")
		out.Path = before + url.PathEscape(value) + after
	}
	return out, nil
}

// Query encodes names and values, in the order given. A name whose value is empty is left out.
func Query(pairs ...string) string {
	query := make([]byte, 0, 256)
	for i := 0; i+1 < len(pairs); i += 2 {
		name, value := pairs[i], pairs[i+1]
		if value == "" {
			continue
		}
		if len(query) > 0 {
			query = append(query, '&')
		}
		query = append(query, name...)
		query = append(query, '=')
		query = append(query, url.QueryEscape(value)...)
	}
	return string(query)
}

// JSON encodes a value made of strings, integers and booleans, which cannot fail. Spell its decimals with [FormatDecimal].
func JSON(body any) []byte {
	data, _ := json.Marshal(body)
	return data
}

// Count spells a positive number, and gives "" for any other, so that [Query] leaves it out.
func Count(n int) string {
	if n <= 0 {
		return ""
	}
	return strconv.Itoa(n)
}

// Millis spells a time in Unix milliseconds.
func Millis(t time.Time) string { return strconv.FormatInt(t.UnixMilli(), 10) }

// FormatDecimal spells a number with no exponent and no trailing zeros, whatever the decimal package's global settings.
func FormatDecimal(d decimal.Decimal) string { return num.Text(d) }

// AppendDecimal appends what [FormatDecimal] gives.
func AppendDecimal(dst []byte, d decimal.Decimal) []byte { return num.Append(dst, d) }

// PageNumber reads the cursor of a list whose pages count from 1, and gives the cursor of the page after it.
func PageNumber(cursor string) (page int, next string) {
	page, _ = strconv.Atoi(cursor)
	page = max(page, 1)
	return page, strconv.Itoa(page + 1)
}
