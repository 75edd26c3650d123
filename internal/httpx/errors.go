package httpx

import (
	"bytes"
	"errors"
	"fmt"
	"html"
	"net/http"
	"regexp"
	"strconv"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/wire"
)

// Refuse is a refusal of our own, made before anything was sent.
func Refuse(kind error, format string, args ...any) *exchange.Error {
	return &exchange.Error{Kind: kind, Message: fmt.Sprintf(format, args...), NoEffect: true}
}

// Malformed is the error for a reply that decodes but makes no sense. After a write it counts as doubt.
func Malformed(format string, args ...any) *exchange.Error {
	return &exchange.Error{Kind: exchange.ErrBadResponse, Message: fmt.Sprintf(format, args...)}
}

// Undecodable keeps a decoder's complaint as a message, where it is shortened, unless a retry depends on the cause.
func Undecodable(err error) *exchange.Error {
	if errors.Is(err, wire.ErrShort) {
		return &exchange.Error{Kind: exchange.ErrBadResponse, Err: wire.ErrShort}
	}
	return Malformed("%v", err)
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

// KindOf gives what an HTTP status says on its own. That is nothing for one of success.
func KindOf(status int) error {
	switch status {
	case http.StatusUnauthorized, http.StatusProxyAuthRequired:
		return exchange.ErrAuth
	case http.StatusForbidden, http.StatusUnavailableForLegalReasons:
		return exchange.ErrPermission
	case http.StatusTooManyRequests, http.StatusTeapot:
		return exchange.ErrRateLimited
	case http.StatusRequestTimeout, http.StatusGone:
		return exchange.ErrUnavailable
	}
	switch status / 100 {
	case 2:
		return nil
	case 4:
		return exchange.ErrInvalid
	case 5:
		return exchange.ErrUnavailable
	}
	return exchange.ErrBadResponse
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
