package main

import (
	"cmp"
	"embed"
	"errors"
	"html/template"
	"log"
	"net/http"
	"net/url"
	"time"

	"github.com/bourse/bourse/wxauth"
)

//go:embed pages.html static
var files embed.FS

// nextCookie remembers the page that was asked for, so that a second try leads there too.
const nextCookie = "next"

type site struct {
	origin, name string
	login        *wxauth.Login
	sessions     *sessions
	pages        *template.Template
}

func newSite(origin, name, walletURL string) (http.Handler, error) {
	login, err := wxauth.NewLogin(wxauth.LoginConfig{
		CallbackURL:  origin + "/auth/wx",
		Name:         name,
		IconPath:     "/static/logo.svg",
		RepeatWithin: 10 * time.Second, // for a double tap on the wallet's Sign
		WalletURL:    walletURL,        // a real site leaves this out, and has an HTTPS origin
	})
	if err != nil {
		return nil, err
	}
	s := &site{origin, name, login, newSessions(), template.Must(template.ParseFS(files, "pages.html"))}

	mux := http.NewServeMux()
	mux.HandleFunc("GET /login", s.begin)
	login.Mount(mux, s.finish)
	mux.HandleFunc("POST /logout", s.logout)
	mux.HandleFunc("GET /{$}", s.home)
	mux.HandleFunc("GET /account", s.membersOnly("account"))
	mux.HandleFunc("GET /tides", s.membersOnly("tides"))
	mux.Handle("GET /static/logo.svg", http.FileServerFS(files))
	mux.Handle("GET /static/site.css", http.FileServerFS(files))
	mux.Handle("GET /logout", http.RedirectHandler("/account", http.StatusSeeOther)) // where the button is
	mux.HandleFunc("/", s.stray(http.StatusNotFound, "There is no such page. Check the address, or go to the front page."))

	protection := http.NewCrossOriginProtection()
	protection.SetDenyHandler(s.stray(http.StatusForbidden, "Another site sent this form, so nothing was done. Start from the front page."))
	return protection.Handler(mux), nil
}

func (s *site) begin(w http.ResponseWriter, r *http.Request) {
	next := r.FormValue("next")
	setCookie(w, nextCookie, url.QueryEscape(next))
	if err := s.login.Begin(w, r, next); err != nil {
		s.refuse(w, err, next)
	}
}

func (s *site) finish(w http.ResponseWriter, r *http.Request) {
	id, err := s.login.Finish(w, r)
	user, signedIn := s.sessions.user(r)
	switch {
	case err == nil:
		s.sessions.start(w, r, id)
		http.Redirect(w, r, id.ReturnTo, http.StatusSeeOther)
	case signedIn && errors.Is(err, wxauth.ErrUnknownChallenge):
		// The visitor went back to the wallet and signed once more. Their session stands.
		http.Redirect(w, r, user.ReturnTo, http.StatusSeeOther)
	default:
		next, _ := url.QueryUnescape(cookieValue(r, nextCookie)) // Begin checks it again before it is used
		s.refuse(w, err, next)
	}
}

func (s *site) refuse(w http.ResponseWriter, err error, next string) {
	status, reason := http.StatusForbidden, "The wallet's answer could not be verified. Sign in again."
	switch {
	case errors.Is(err, wxauth.ErrExpiredChallenge):
		reason = "The request has expired. Sign in again, and answer your wallet within ten minutes."
	case errors.Is(err, wxauth.ErrUnknownChallenge):
		reason = "This link has already been used, or belongs to another browser. Sign in again here, with cookies on."
	case errors.Is(err, wxauth.ErrWrongChain):
		reason = "That account is on another network. Sign in again, and choose one on mainnet."
	case errors.Is(err, wxauth.ErrBadReturnPath):
		status, reason = http.StatusBadRequest, "This link would lead away from the site. Use the button below instead."
		next = ""
	case errors.Is(err, wxauth.ErrStore):
		status, reason = http.StatusServiceUnavailable, "Signing in is not possible just now. Try again in a minute."
	}
	log.Print(err) // safe to log, which the callback's URL is not
	s.show(w, status, "failed", page{Reason: reason, Next: next})
}

func (s *site) home(w http.ResponseWriter, r *http.Request) {
	if _, signedIn := s.sessions.user(r); signedIn {
		http.Redirect(w, r, "/account", http.StatusSeeOther)
		return
	}
	s.show(w, http.StatusOK, "home", page{})
}

// membersOnly shows a page to a visitor who is signed in. Anyone else is asked to sign in, and then comes back to it.
func (s *site) membersOnly(name string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		user, signedIn := s.sessions.user(r)
		if !signedIn {
			s.show(w, http.StatusOK, "home", page{Next: r.URL.RequestURI()})
			return
		}
		s.show(w, http.StatusOK, name, page{Address: user.Address})
	}
}

func (s *site) logout(w http.ResponseWriter, r *http.Request) {
	s.sessions.end(w, r)
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

// stray answers a request that the site has no use for with a page that leads back.
func (s *site) stray(status int, reason string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { s.show(w, status, "stray", page{Reason: reason}) }
}

type page struct{ Origin, Name, Address, Reason, Next string }

func (s *site) show(w http.ResponseWriter, status int, name string, p page) {
	p.Origin, p.Name = s.origin, s.name
	p.Next = cmp.Or(p.Next, "/account")
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", "default-src 'self'; frame-ancestors 'none'")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	if err := s.pages.ExecuteTemplate(w, name, p); err != nil {
		log.Print(err)
	}
}
