// Package wallet is a stand-in for the WX Network app: a page that reads an auth link, shows who is asking, and signs
// or refuses.
package wallet

import (
	"bytes"
	"embed"
	"html/template"
	"net/http"
	"strconv"

	"github.com/bourse/bourse/sandbox/internal/waves"
)

// maxForm admits the longest data that can be signed, escaped by the site and again by the form.
const maxForm = 512 << 10

//go:embed page.html wallet.css wallet.js
var files embed.FS

type account struct {
	Label, Address string
	key            waves.Key
	chain          byte
}

type wallet struct {
	pages    *template.Template
	accounts []account
}

// view is what a page shows.
type view struct {
	request
	Link     string
	Accounts []account
	Problem  string
}

// New gives the wallet, which must be served at the root of its origin.
//
// A browser never sends a fragment, so the page at / posts it to /review as the form field "link". Without a browser,
// post that field to /sign, with "account" (an index, 0 if absent), and follow the redirect.
func New() http.Handler {
	first := waves.NewKey("bourse sandbox wallet, first account")
	second := waves.NewKey("bourse sandbox wallet, second account")
	open := func(label string, key waves.Key, chain byte) account {
		return account{Label: label, Address: waves.Address(chain, key.PublicKey()), key: key, chain: chain}
	}
	w := &wallet{
		pages: template.Must(template.ParseFS(files, "page.html")),
		accounts: []account{
			open("Account 1, mainnet", first, waves.Mainnet),
			open("Account 2, mainnet", second, waves.Mainnet),
			open("Account 1, testnet", first, waves.Testnet),
			open("Account 1, stagenet", first, waves.Stagenet),
		},
	}

	mux := http.NewServeMux()
	mux.Handle("GET /wallet.css", http.FileServerFS(files))
	mux.Handle("GET /wallet.js", http.FileServerFS(files))
	mux.HandleFunc("GET /{$}", func(rw http.ResponseWriter, _ *http.Request) { w.show(rw, http.StatusOK, "idle", view{}) })
	mux.HandleFunc("POST /review", w.withLink(func(rw http.ResponseWriter, _ *http.Request, v view) {
		w.show(rw, http.StatusOK, "review", v)
	}))
	// As in the real wallet, the site hears nothing of a refusal.
	mux.HandleFunc("POST /refuse", w.withLink(func(rw http.ResponseWriter, _ *http.Request, v view) {
		w.show(rw, http.StatusOK, "refused", v)
	}))
	mux.HandleFunc("POST /sign", w.withLink(w.sign))
	mux.HandleFunc("/", w.stray(http.StatusNotFound))
	protection := http.NewCrossOriginProtection()
	protection.SetDenyHandler(w.stray(http.StatusForbidden))
	return protection.Handler(http.MaxBytesHandler(mux, maxForm))
}

// stray answers what is no step of a login, such as a step's address opened from the browser's history.
func (w *wallet) stray(status int) http.HandlerFunc {
	return func(rw http.ResponseWriter, _ *http.Request) { w.show(rw, status, "stray", view{}) }
}

func (w *wallet) withLink(next func(http.ResponseWriter, *http.Request, view)) http.HandlerFunc {
	return func(rw http.ResponseWriter, r *http.Request) {
		if err := r.ParseForm(); err != nil {
			w.show(rw, http.StatusBadRequest, "invalid", view{Problem: "the form is damaged or too long"})
			return
		}
		v := view{Link: r.PostForm.Get("link"), Accounts: w.accounts}
		var err error
		if v.request, err = parseLink(v.Link); err != nil {
			if v.Debug {
				v.Problem = err.Error()
			}
			w.show(rw, http.StatusBadRequest, "invalid", v)
			return
		}
		next(rw, r, v)
	}
}

func (w *wallet) sign(rw http.ResponseWriter, r *http.Request, v view) {
	index, err := strconv.Atoi("0" + r.PostForm.Get("account"))
	if err != nil || index >= len(w.accounts) {
		w.show(rw, http.StatusBadRequest, "invalid", view{Problem: "there is no such account"})
		return
	}
	signer := w.accounts[index]
	http.Redirect(rw, r, v.answer(signer.key, signer.chain), http.StatusSeeOther)
}

func (w *wallet) show(rw http.ResponseWriter, status int, page string, v view) {
	var body bytes.Buffer
	if err := w.pages.ExecuteTemplate(&body, page, v); err != nil {
		http.Error(rw, err.Error(), http.StatusInternalServerError)
		return
	}
	rw.Header().Set("Content-Type", "text/html; charset=utf-8")
	rw.Header().Set("Content-Security-Policy", "default-src 'self'; img-src http: https: data:; frame-ancestors 'none'")
	rw.WriteHeader(status)
	_, _ = body.WriteTo(rw)
}
