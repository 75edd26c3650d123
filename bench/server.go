//go:build unix

package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"strconv"
	"sync"

	"github.com/bourse/bourse/sandbox"
)

// runServer starts a site for each line of its input: "canned PROVIDER MARKETS FILLS", or a provider of the sandbox.
func runServer() error {
	box := must(sandbox.Start(sandbox.Options{}))
	defer box.Close()
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		s := site{Key: "a-key-as-long-as-binance-makes-them-0123456789abcdef0123456789abc", Secret: "a-secret", Passphrase: "a-phrase"}
		var name string
		var markets, fills int
		if _, err := fmt.Sscanf(lines.Text(), "canned %s %d %d", &name, &markets, &fills); err == nil {
			s.URL = httptest.NewServer(canned(name, markets, fills)).URL
		} else {
			name = lines.Text()
			cfg := box.Config(name)
			s = site{cfg.BaseURL, cfg.Credentials.Key, cfg.Credentials.Secret, cfg.Credentials.Passphrase}
			// A WX reply must echo the order's own hash, so it cannot be canned.
			if name != "wx" {
				s.URL = httptest.NewServer(replay(cfg.BaseURL)).URL
			}
		}
		check(json.NewEncoder(os.Stdout).Encode(s))
	}
	return nil
}

// replay asks the sandbox once for each route, and gives that reply ever after.
func replay(base string) http.HandlerFunc {
	proxy := httputil.NewSingleHostReverseProxy(must(url.Parse(base)))
	var replies sync.Map
	return func(w http.ResponseWriter, r *http.Request) {
		body, ok := replies.Load(r.Method + r.URL.Path)
		if !ok {
			first := httptest.NewRecorder()
			proxy.ServeHTTP(first, r)
			body, _ = replies.LoadOrStore(r.Method+r.URL.Path, first.Body.Bytes())
		}
		send(w, r, body.([]byte))
	}
}

func send(w http.ResponseWriter, r *http.Request, body []byte) {
	_, _ = io.Copy(io.Discard, r.Body)
	w.Header().Set("Content-Type", "application/json;charset=UTF-8")
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	_, _ = w.Write(body)
}
