package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/bourse/bourse/sandbox"
)

// maxControlBody has room for a book of 10,000 levels a side.
const maxControlBody = 1 << 20

// controlError is the body of every refusal.
type controlError struct {
	Error string `json:"error"`
}

// controlHandler serves the sandbox's controls to programs on this machine.
func controlHandler(s *sandbox.Server) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /clock", func(w http.ResponseWriter, _ *http.Request) { answer(w, clockReading{s.Now().UTC()}, nil) })
	mux.HandleFunc("POST /clock", func(w http.ResponseWriter, r *http.Request) {
		var c clockControl
		err := readControl(r, &c)
		if err == nil {
			err = c.advance(s)
		}
		answer(w, clockReading{s.Now().UTC()}, err)
	})

	onExchange := func(pattern string, handle func(*sandbox.Exchange, *http.Request) (any, error)) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			name := r.PathValue("exchange")
			if !slices.Contains(s.Providers(), name) {
				refuseControl(w, http.StatusNotFound, "there is no exchange %.40q: use %s", name, either(s.Providers()))
				return
			}
			result, err := handle(s.Exchange(name), r)
			answer(w, result, err)
		})
	}
	onExchange("GET /{exchange}/ledger", func(x *sandbox.Exchange, _ *http.Request) (any, error) { return ledgerOf(x), nil })
	var names []string
	for name, newControl := range controls() {
		names = append(names, name)
		onExchange("POST /{exchange}/"+name, func(x *sandbox.Exchange, r *http.Request) (any, error) {
			c := newControl()
			if err := readControl(r, c); err != nil {
				return nil, err
			}
			return struct{}{}, c.apply(x)
		})
	}

	slices.Sort(names)
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		refuseControl(w, http.StatusNotFound, "there is no such control: GET /EXCHANGE/ledger, GET or POST /clock, or POST /EXCHANGE/ and %s",
			either(names))
	})
	return withoutBrowsers(http.MaxBytesHandler(mux, maxControlBody))
}

// withoutBrowsers keeps out web pages, which can reach loopback too. A browser marks what a page sends with Origin or
// Sec-Fetch-Site, which no script can remove. A page whose own name has been pointed at this machine may send neither,
// but it sends that name as the Host.
func withoutBrowsers(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		host, _, _ := net.SplitHostPort(r.Host)
		switch {
		case r.Header.Get("Origin") != "" || r.Header.Get("Sec-Fetch-Site") != "":
			refuseControl(w, http.StatusForbidden, "the controls are not for browsers: send no Origin or Sec-Fetch-Site header")
		case !isLoopback(host):
			refuseControl(w, http.StatusForbidden, "the Host must be the loopback address and port that the sandbox printed")
		default:
			next.ServeHTTP(w, r)
		}
	})
}

func isLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return (err == nil && ip.IsLoopback()) || strings.EqualFold(host, "localhost")
}

// readControl demands JSON, which no form can send, and refuses a field that it would otherwise ignore.
func readControl(r *http.Request, into any) error {
	kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	if kind != "application/json" {
		return errors.New("send the header Content-Type: application/json")
	}
	body := json.NewDecoder(r.Body)
	body.DisallowUnknownFields()
	err := body.Decode(into)
	switch {
	case errors.Is(err, io.EOF):
		return nil // a control that needs no field needs no body
	case err != nil:
		return fmt.Errorf("the body is not this control's JSON, of at most %d bytes: %.200s", maxControlBody, err.Error())
	case body.More():
		return errors.New("the body has more than one JSON object")
	}
	return nil
}

func answer(w http.ResponseWriter, result any, err error) {
	if err != nil {
		refuseControl(w, http.StatusBadRequest, "%v", err)
		return
	}
	writeControl(w, http.StatusOK, result)
}

func refuseControl(w http.ResponseWriter, status int, format string, args ...any) {
	writeControl(w, status, controlError{fmt.Sprintf(format, args...)})
}

func writeControl(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the caller may have gone
}
