package main

import (
	"crypto/rand"
	"maps"
	"net/http"
	"sync"
	"time"

	"github.com/bourse/bourse/wxauth"
)

const (
	sessionCookie = "session"
	sessionLife   = time.Hour
)

// sessions are kept by the site, and the cookie only names one. A cookie that carried the address itself, however well
// signed, would still work after signing out. A real site uses the sessions that it already has, with a Secure cookie.
type sessions struct {
	mu      sync.Mutex
	byToken map[string]session
}

type session struct {
	wxauth.Identity
	expires time.Time
}

func newSessions() *sessions { return &sessions{byToken: make(map[string]session)} }

// start replaces any session that the browser has with a new one.
func (s *sessions) start(w http.ResponseWriter, r *http.Request, id wxauth.Identity) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	maps.DeleteFunc(s.byToken, func(_ string, old session) bool { return now.After(old.expires) })
	delete(s.byToken, cookieValue(r, sessionCookie))

	token := rand.Text()
	s.byToken[token] = session{id, now.Add(sessionLife)}
	setCookie(w, sessionCookie, token)
}

func (s *sessions) end(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.byToken, cookieValue(r, sessionCookie))
	http.SetCookie(w, &http.Cookie{Name: sessionCookie, Path: "/", MaxAge: -1})
}

// user gives the visitor who is signed in, if any.
func (s *sessions) user(r *http.Request) (wxauth.Identity, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	found, ok := s.byToken[cookieValue(r, sessionCookie)]
	if !ok || time.Now().After(found.expires) {
		return wxauth.Identity{}, false
	}
	return found.Identity, true
}

func setCookie(w http.ResponseWriter, name, value string) {
	http.SetCookie(w, &http.Cookie{Name: name, Value: value, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode})
}

func cookieValue(r *http.Request, name string) string {
	cookie, err := r.Cookie(name)
	if err != nil {
		return ""
	}
	return cookie.Value
}
