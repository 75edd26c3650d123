package front

import (
	"bytes"
	"encoding/json"
	"html"
	"net/http"
	"strconv"
	"time"
)

// Reply is a whole response.
type Reply struct {
	Status int
	Header http.Header
	Body   []byte

	verdict verdict
}

// verdict is how far a request got.
type verdict int

const (
	turnedAway verdict = iota // by a limit, its signature or a proxy
	declined                  // by its handler
	accepted
)

// JSON is a reply that holds v. Decimals come out as strings with no exponent.
func JSON(status int, v any) Reply {
	body, err := encode(v)
	if err != nil {
		return Page(http.StatusInternalServerError, err.Error())
	}
	return Reply{Status: status, Header: http.Header{"Content-Type": {"application/json;charset=UTF-8"}}, Body: body}
}

func encode(v any) ([]byte, error) {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(v)
	return bytes.TrimSuffix(text.Bytes(), []byte("\n")), err
}

// Page is what a gateway or a proxy in front of the provider would answer.
func Page(status int, text string) Reply {
	title := strconv.Itoa(status) + " " + http.StatusText(status)
	body := "<!DOCTYPE html>\n<html><head><title>" + title + "</title></head>\n<body><h1>" + title + "</h1><p>" +
		html.EscapeString(text) + "</p></body></html>\n"
	return Reply{Status: status, Header: http.Header{"Content-Type": {"text/html; charset=utf-8"}}, Body: []byte(body)}
}

// RetryAfter sets that header, rounded up to whole seconds.
func (r Reply) RetryAfter(d time.Duration) Reply {
	seconds := int64(d / time.Second)
	if d%time.Second > 0 {
		seconds++
	}
	return r.with("Retry-After", seconds)
}

func (r Reply) with(header string, value int64) Reply {
	if r.Header == nil {
		r.Header = http.Header{}
	}
	r.Header.Set(header, strconv.FormatInt(value, 10))
	return r
}
