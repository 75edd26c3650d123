package main

import (
	"embed"
	"errors"
	"html/template"
	"log"
	"net/http"

	"github.com/bourse/bourse/wxauth"
)

//go:embed pages.html static
var files embed.FS

type site struct {
	origin, name string
	login        *wxauth.Login
	sessions     sessions
	pages        *template.Template
}

func newSite(origin, name, walletURL string) (http.Handler, error) {
	login, err := wxauth.NewLogin(wxauth.LoginConfig{
		CallbackURL: origin + "/auth/wx",
		Name:        name,
		IconPath:    "/static/logo.svg",
		WalletURL:   walletURL, // a real site leaves this out, and has an HTTPS origin
	})
	if err != nil {
		return nil, err
	}
	s := &site{origin, name, login, newSessions(), template.Must(template.ParseFS(files, "pages.html"))}

	mux := http.NewServeMux()
	mux.HandleFunc("GET /login", s.begin)
	login.Mount(mux, s.finish)
	mux.HandleFunc("GET /{$}", s.home)
	mux.HandleFunc("GET /account", s.account)
	mux.HandleFunc("POST /logout", s.logout)
	mux.Handle("GET /static/", http.FileServerFS(files))
	return http.NewCrossOriginProtection().Handler(mux), nil
}

func (s *site) begin(w http.ResponseWriter, r *http.Request) {
	if err := s.login.Begin(w, r, r.FormValue("next")); err != nil {
		s.refuse(w, err)
	}
}

func (s *site) finish(w http.ResponseWriter, r *http.Request) {
	id, err := s.login.Finish(w, r)
	if err != nil {
		s.refuse(w, err)
		return
	}
	s.sessions.start(w, id.Address)
	http.Redirect(w, r, id.ReturnTo, http.StatusSeeOther)
}

func (s *site) refuse(w http.ResponseWriter, err error) {
	status, reason := http.StatusForbidden, "The wallet's answer could not be verified."
	switch {
	case errors.Is(err, wxauth.ErrExpiredChallenge):
		reason = "That took too long, and the request has expired."
	case errors.Is(err, wxauth.ErrUnknownChallenge):
		reason = "This link has already been used, or belongs to another browser."
	case errors.Is(err, wxauth.ErrWrongChain):
		reason = "That account is on another network. Choose one on mainnet."
	case errors.Is(err, wxauth.ErrBadReturnPath):
		status, reason = http.StatusBadRequest, "This link would lead away from the site."
	case errors.Is(err, wxauth.ErrStore):
		status, reason = http.StatusServiceUnavailable, "Signing in is not possible just now."
	}
	log.Print(err) // safe to log, which the callback's URL is not
	s.show(w, status, "failed", page{Reason: reason})
}

func (s *site) home(w http.ResponseWriter, r *http.Request) {
	if s.sessions.address(r) != "" {
		http.Redirect(w, r, "/account", http.StatusSeeOther)
		return
	}
	s.show(w, http.StatusOK, "home", page{})
}

func (s *site) account(w http.ResponseWriter, r *http.Request) {
	address := s.sessions.address(r)
	if address == "" {
		http.Redirect(w, r, "/", http.StatusSeeOther)
		return
	}
	s.show(w, http.StatusOK, "account", page{Address: address})
}

func (s *site) logout(w http.ResponseWriter, r *http.Request) {
	s.sessions.end(w)
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

type page struct{ Origin, Name, Address, Reason string }

func (s *site) show(w http.ResponseWriter, status int, name string, p page) {
	p.Origin, p.Name = s.origin, s.name
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", "default-src 'self'; frame-ancestors 'none'")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	if err := s.pages.ExecuteTemplate(w, name, p); err != nil {
		log.Print(err)
	}
}
