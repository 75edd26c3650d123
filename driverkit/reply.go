package driverkit

import (
	"cmp"
	"net/http"
	"strconv"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
)

// Reply is what came back, for Provider.Unwrap to judge. Body is reused once the payload is decoded, so keep none of it.
type Reply struct {
	// Endpoint is the one that was called. For a raw call it is a copy, so compare its Path and not the pointer.
	Endpoint *Endpoint
	Status   int
	Header   http.Header
	Body     []byte
	// Sent is the Body of the [Request]. A refusal that echoes another request's id must be made doubt here, before
	// the kit acts on it by sending the request again.
	Sent []byte

	codes *Codes
}

// OK reports whether the status is one of success.
func (r Reply) OK() bool { return r.Status/100 == 2 }

// Envelope is a reply of the common form {"code": …, "msg" or "message": …, "data": …}.
type Envelope struct {
	Code, Message string
	Data          []byte
}

// Envelope reads the common form. It fails, as [Reply.Unreadable], if the body is anything else or has no code.
func (r Reply) Envelope() (Envelope, *exchange.Error) {
	var code, message Text
	var data []byte
	err := Members(r.Body, func(key, value []byte) error {
		switch string(key) {
		case "code":
			return code.UnmarshalJSON(value)
		case "msg", "message":
			_ = message.UnmarshalJSON(value) // only the code decides
		case "data":
			data = value
		}
		return nil
	})
	if err != nil || code == "" {
		return Envelope{}, r.Unreadable(err)
	}
	return Envelope{Code: string(code), Message: string(message), Data: data}, nil
}

// Success gives the payload of a body that reports success. If the HTTP status says otherwise, the result is doubt.
func (r Reply) Success(payload []byte) ([]byte, *exchange.Error) {
	if !r.OK() {
		return nil, httpx.Page(r.Status, r.Body)
	}
	if payload == nil && len(r.Body) > 0 {
		// The envelope has no data. An empty payload would pass for a reply that was cut short, and be asked for again.
		return []byte("null"), nil
	}
	return payload, nil
}

// Refusal is the error for one of the exchange's own codes, as the provider's [Codes] judge it. A code that they do
// not know takes its kind from the status, and proves nothing. So does any code beside a status of 500 or more.
func (r Reply) Refusal(code, message string) *exchange.Error {
	meaning, listed := r.codes.Meaning(code, message)
	if !listed && r.codes != nil && r.codes.Unlisted != nil {
		meaning = r.codes.Unlisted(r, code, message)
	}
	return r.explain(&exchange.Error{Kind: httpx.KindOf(r.Status), Code: code, Message: message}, meaning)
}

// Bare is the error for a reply that is not in the exchange's envelope: most often a proxy's page. After a write it
// is doubt, unless [Codes] has a row for its status. It is never ErrNotFound, as a missing page says nothing of an order.
func (r Reply) Bare() *exchange.Error {
	meaning, _ := r.codes.Meaning("HTTP "+strconv.Itoa(r.Status), string(r.Body[:min(len(r.Body), maxSearched)]))
	return r.explain(httpx.Page(r.Status, r.Body), meaning)
}

// maxSearched is how much of a bare page is searched for a row's match.
const maxSearched = 64 << 10

// Unreadable is [Reply.Bare], but for a JSON object with a status of success it gives err, what is wrong with the JSON.
func (r Reply) Unreadable(err error) *exchange.Error {
	if err != nil && r.OK() && len(r.Body) > 0 && r.Body[0] == '{' {
		return httpx.Undecodable(err)
	}
	return r.Bare()
}

// explain adds a meaning to what the status alone says.
func (r Reply) explain(e *exchange.Error, m Meaning) *exchange.Error {
	if r.Status < http.StatusInternalServerError {
		e.Kind, e.NoEffect = cmp.Or(m.Kind, e.Kind), m.NoEffect
	}
	e.TimedOut = m.TimedOut
	e.Message = Advise(m.Advice, e.Message)
	if r.Header.Get("Retry-After") == "" {
		e.RetryAfter = m.Wait
	}
	return e
}
