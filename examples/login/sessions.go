package main

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"
)

const sessionCookie = "session"

// sessions keeps the user's address in a signed cookie for an hour. A real site uses the sessions that it already
// has, with a Secure cookie.
type sessions struct{ key []byte }

func newSessions() sessions { return sessions{[]byte(rand.Text())} }

func (s sessions) seal(address string, expires int64) string {
	text := fmt.Sprintf("%s.%d", address, expires)
	mac := hmac.New(sha256.New, s.key)
	mac.Write([]byte(text))
	return fmt.Sprintf("%s.%x", text, mac.Sum(nil))
}

func (s sessions) start(w http.ResponseWriter, address string) {
	http.SetCookie(w, &http.Cookie{
		Name: sessionCookie, Value: s.seal(address, time.Now().Add(time.Hour).Unix()),
		Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode,
	})
}

func (sessions) end(w http.ResponseWriter) {
	http.SetCookie(w, &http.Cookie{Name: sessionCookie, Path: "/", MaxAge: -1})
}

// address gives the signed-in user's address, or "".
func (s sessions) address(r *http.Request) string {
	cookie, err := r.Cookie(sessionCookie)
	if err != nil {
		return ""
	}
	address, rest, _ := strings.Cut(cookie.Value, ".")
	seconds, _, _ := strings.Cut(rest, ".")
	expires, err := strconv.ParseInt(seconds, 10, 64)
	if err != nil || expires < time.Now().Unix() || !hmac.Equal([]byte(cookie.Value), []byte(s.seal(address, expires))) {
		return ""
	}
	return address
}
