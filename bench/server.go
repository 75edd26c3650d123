//go:build unix

package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/bourse/bourse/sandbox"
)

// command is a line of the server's input. The verbs "canned", "replayed" and "feed" start a site. The verbs "record",
// "play" and "written" go to the latest feed.
type command struct {
	Verb           string
	Provider       string `json:",omitempty"`
	Stream         stream `json:",omitempty"`
	Markets, Fills int    `json:",omitempty"`
	// Last is the frame to record or to play up to. Rate is in frames a second, and zero is flat out.
	Last, Rate int `json:",omitempty"`
}

// runServer is the other process, whose CPU time is not counted.
func runServer() {
	box := must(sandbox.Start(sandbox.Options{}))
	defer box.Close()
	var latest *feed
	for in := json.NewDecoder(os.Stdin); ; {
		var c command
		err := in.Decode(&c)
		if errors.Is(err, io.EOF) {
			return
		}
		check(err)

		var answer any
		switch c.Verb {
		case "canned":
			answer = site{
				URL: httptest.NewServer(canned(c.Provider, c.Markets, c.Fills)).URL,
				Key: "a-key-as-long-as-binance-makes-them-0123456789abcdef0123456789abc", Secret: "a-secret", Passphrase: "a-phrase",
			}
		case "replayed":
			s := siteOf(box.Config(c.Provider))
			// A WX reply must echo the order's own hash, and the OpenAPI service takes no orders.
			if c.Provider != "wx" && c.Provider != "openapi" {
				s.URL = httptest.NewServer(replay(s.URL)).URL
			}
			answer = s
		case "feed":
			latest = newFeed(box, c)
			answer = latest.site
		case "record":
			latest.record(c.Last)
		case "play":
			latest.play(c.Last, c.Rate)
		case "written":
			answer = latest.written
		}
		check(json.NewEncoder(os.Stdout).Encode(answer))
	}
}

func proxyTo(base string) http.Handler {
	proxy := httputil.NewSingleHostReverseProxy(must(url.Parse(base)))
	proxy.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
	return proxy
}

// replay passes reads on to the sandbox. It asks the sandbox about the first order only, and echoes that reply after.
func replay(base string) http.HandlerFunc {
	proxy := proxyTo(base)
	var echoes sync.Map
	return func(w http.ResponseWriter, r *http.Request) {
		known, ok := echoes.Load(r.URL.Path)
		switch {
		case r.Method != http.MethodPost:
			proxy.ServeHTTP(w, r)
		case ok:
			known.(*echo).ServeHTTP(w, r)
		default:
			clientID := clientIDOf(r)
			first := httptest.NewRecorder()
			proxy.ServeHTTP(first, r)
			echoes.Store(r.URL.Path, &echo{reply: first.Body.Bytes(), clientID: clientID})
			send(w, r, first.Body.Bytes())
		}
	}
}

// echo answers every order with one reply, but for the order's own client id and a new order id. The client would take
// anything else for the reply to another request.
type echo struct {
	reply, clientID []byte
	orders          atomic.Int64
}

var (
	clientIDField = regexp.MustCompile(`(?:newClientOrderId|cl_ord_id|clOrdId|orderLinkId|client_order_id|client_id)(?:=|":")([\w-]+)`)
	orderIDField  = regexp.MustCompile(`"(?:orderId|ordId|order_id|entrustId|txid|id)":\[?"?([\w-]+)`)
)

func (e *echo) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	reply := e.reply
	orderID := orderIDField.FindSubmatchIndex(reply)
	if orderID != nil {
		// The count goes on the end of the id, which so keeps its alphabet.
		end := orderID[3]
		start := max(orderID[2]+1, end-8)
		reply = fmt.Appendf(nil, "%s9%07d%s", reply[:start], e.orders.Add(1), reply[end:])
	}
	clientID := clientIDOf(r)
	if clientID != nil {
		reply = bytes.ReplaceAll(reply, e.clientID, clientID)
	}
	send(w, r, reply)
}

// clientIDOf leaves the body to be read again.
func clientIDOf(r *http.Request) []byte {
	body, _ := io.ReadAll(r.Body)
	r.Body = io.NopCloser(bytes.NewReader(body))
	found := clientIDField.FindSubmatch(append([]byte(r.URL.RawQuery+"&"), body...))
	if found == nil {
		return nil
	}
	return found[1]
}

func send(w http.ResponseWriter, r *http.Request, body []byte) {
	_, _ = io.Copy(io.Discard, r.Body)
	w.Header().Set("Content-Type", "application/json;charset=UTF-8")
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	_, _ = w.Write(body)
}
