package httpx

import (
	"bytes"
	"errors"
	"fmt"
	"html"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
)

// Refuse is a refusal of our own, made before anything was sent.
func Refuse(kind error, format string, args ...any) *exchange.Error {
	return &exchange.Error{Kind: kind, Message: fmt.Sprintf(format, args...), NoEffect: true}
}

// Malformed is the error for a reply that decodes but makes no sense. After a write it counts as doubt.
func Malformed(format string, args ...any) *exchange.Error {
	return &exchange.Error{Kind: exchange.ErrBadResponse, Message: fmt.Sprintf(format, args...)}
}

// Label gives err, if any, as an *exchange.Error of this provider and operation. It is for a provider's own methods,
// whose errors do not pass through exchange.Client.
func Label(err error, provider, op string) error {
	if err == nil {
		return nil
	}
	labelled := exchange.Error{Err: err}
	if e, ok := errors.AsType[*exchange.Error](err); ok {
		labelled = *e
	}
	labelled.Provider, labelled.Op = provider, op
	return &labelled
}

// Kinds lists a provider's error codes, separated by spaces, under their kinds.
type Kinds map[error]string

// ByCode turns the table round, for [Reply.Coded].
func (k Kinds) ByCode() map[string]error {
	byCode := make(map[string]error)
	for kind, codes := range k {
		for code := range strings.FieldsSeq(codes) {
			byCode[code] = kind
		}
	}
	return byCode
}

// Coded is the error for a provider's own code, given the kind that its table has for that code.
//
// The refusal is final only for a listed kind under a status below 500. ErrOutcomeUnknown in a table marks a code
// after which the request may have run; a read that gets it is ErrUnavailable. A code that is not listed (nil) takes
// its kind from the status, and proves nothing unless the status does.
func (r Reply) Coded(kind error, code, message string) *exchange.Error {
	e := &exchange.Error{Kind: kind, Code: code, Message: message, NoEffect: r.Status < 500}
	switch {
	case kind == nil:
		e.Kind, e.NoEffect = byStatus(r.Status)
	case errors.Is(kind, exchange.ErrOutcomeUnknown):
		e.Kind, e.NoEffect = exchange.ErrUnavailable, false
	}
	return e
}

// Bare is the error for a reply that is not in the provider's envelope, or whose status belies it: most often a
// proxy's page. It is never ErrNotFound, since a missing page says nothing about an order.
func (r Reply) Bare() *exchange.Error {
	e := Page(r.Status, r.Body)
	_, e.NoEffect = byStatus(r.Status)
	return e
}

// KindOf gives what an HTTP status says on its own. That is nothing for one of success.
func KindOf(status int) error {
	kind, _ := byStatus(status)
	return kind
}

// Page is the error for a reply that is not the provider's own word. It never has NoEffect, since a proxy can answer
// with any status after it has passed the request on.
func Page(status int, body []byte) *exchange.Error {
	e := &exchange.Error{Kind: KindOf(status), Message: describe(body)}
	switch {
	case status/100 == 2:
		e.Kind, e.Message = exchange.ErrBadResponse, "the reply lacks the provider's envelope: "+e.Message
	case status/100 == 3:
		e.Message = "a redirect, which is never followed: check BaseURL"
	case status == http.StatusNotFound:
		e.Message = "no such endpoint: check BaseURL and the path: " + e.Message
	}
	return e
}

// byStatus gives what an HTTP status says on its own.
func byStatus(status int) (kind error, noEffect bool) {
	switch status {
	case http.StatusUnauthorized, http.StatusProxyAuthRequired:
		return exchange.ErrAuth, true
	case http.StatusForbidden, http.StatusUnavailableForLegalReasons:
		return exchange.ErrPermission, true
	case http.StatusTooManyRequests, http.StatusTeapot:
		return exchange.ErrRateLimited, true
	case http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusLengthRequired, http.StatusRequestEntityTooLarge,
		http.StatusRequestURITooLong, http.StatusUnsupportedMediaType:
		return exchange.ErrInvalid, true
	case http.StatusRequestTimeout, http.StatusGone:
		return exchange.ErrUnavailable, false
	}
	switch status / 100 {
	case 2:
		return nil, false
	case 4:
		return exchange.ErrInvalid, false
	case 5:
		return exchange.ErrUnavailable, false
	}
	return exchange.ErrBadResponse, false
}

var htmlTitle = regexp.MustCompile(`(?is)<title[^>]*>(.*?)</title>`)

// describe says in few words what a body is. redact shortens it further, once the secrets are out.
func describe(body []byte) string {
	const most = 8 << 10
	body = bytes.TrimSpace(body[:min(len(body), most)])
	switch {
	case len(body) == 0:
		return "an empty body"
	case body[0] != '<':
		return string(body)
	}
	if title := htmlTitle.FindSubmatch(body); title != nil {
		return "an HTML page, titled " + html.UnescapeString(string(bytes.TrimSpace(title[1])))
	}
	return "an HTML page"
}

// retryAfter reads that header, in seconds or as a date.
func retryAfter(header http.Header, now time.Time) (d time.Duration, stated bool) {
	const longest = 7 * 24 * time.Hour // Binance's longest ban is 3 days
	text := header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(text, 10, 32); err == nil || errors.Is(err, strconv.ErrRange) {
		return min(time.Duration(seconds)*time.Second, longest), true
	}
	at, err := http.ParseTime(text)
	if err != nil {
		return 0, false
	}
	if now.IsZero() {
		now = time.Now()
	}
	return min(max(at.Sub(now), 0), longest), true
}

// CheckNumericID refuses an order id that is not a positive integer, on a provider that has no others. Such a provider
// may read it as no id at all. The error matches both ErrNotFound and ErrInvalid.
func CheckNumericID(id string) error {
	if n, err := strconv.ParseUint(id, 10, 64); err != nil || n == 0 {
		e := Refuse(exchange.ErrNotFound, "order id %q is not a positive integer, as this provider's are", id)
		e.Err = exchange.ErrInvalid
		return e
	}
	return nil
}

// Unsignable is a signer's error for a request that is at fault, as opposed to its key.
func Unsignable(cause error) error {
	return &exchange.Error{Kind: exchange.ErrInvalid, Message: "the request cannot be signed", Err: cause, NoEffect: true}
}
