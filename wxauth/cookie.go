package wxauth

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	// maxAttempts bounds the cookies that a browser keeps, and the signatures that one callback has checked.
	maxAttempts = 8
	// cookieGrace is how long a cookie outlives its challenge, to tell a late user from a stranger.
	cookieGrace = time.Hour
)

// attempt is one login that a browser has begun. Each has a cookie of its own, so that tabs do not disturb each other.
type attempt struct {
	cookie  string
	secret  string
	expires time.Time // the browser's word, so it only chooses between two refusals
}

// challenge is what the wallet signs, and the key in the store. It is a hash of the cookie's secret, so that seeing
// the link, the callback or the store does not let another browser finish the login.
func (a attempt) challenge() string {
	sum := sha256.Sum256([]byte("wxauth v1 " + a.secret))
	return base64.RawURLEncoding.EncodeToString(sum[:24])
}

// cookies reads and writes attempts.
type cookies struct{ secure bool }

func (c cookies) prefix() string {
	if c.secure {
		return "__Host-wxauth-" // so that a sibling subdomain cannot plant a login of its own
	}
	return "wxauth-"
}

func (c cookies) newAttempt(r *http.Request, expires time.Time) attempt {
	id := rand.Text()[:8]
	// Such a request shows no Lax cookies, so none could be dropped to make room. These logins share one name.
	if r.Method != http.MethodGet && r.Header.Get("Sec-Fetch-Site") == "cross-site" {
		id = "cross"
	}
	return attempt{cookie: c.prefix() + id, secret: rand.Text(), expires: expires}
}

// read gives the browser's attempts, newest first.
func (c cookies) read(r *http.Request) []attempt {
	var attempts []attempt
	for _, cookie := range slices.Backward(r.Cookies()) { // browsers send the oldest first
		if !strings.HasPrefix(cookie.Name, c.prefix()) {
			continue
		}
		expires, secret, _ := strings.Cut(cookie.Value, ".")
		if ms, err := strconv.ParseInt(expires, 10, 64); err == nil && secret != "" {
			attempts = append(attempts, attempt{cookie.Name, secret, time.UnixMilli(ms)})
		}
	}
	slices.SortStableFunc(attempts, func(a, b attempt) int { return b.expires.Compare(a.expires) })
	return attempts
}

func (c cookies) write(w http.ResponseWriter, a attempt, ttl time.Duration) {
	value := strconv.FormatInt(a.expires.UnixMilli(), 10) + "." + a.secret
	c.set(w, a.cookie, value, int((ttl+cookieGrace)/time.Second))
}

func (c cookies) drop(w http.ResponseWriter, a attempt) { c.set(w, a.cookie, "", -1) }

func (c cookies) set(w http.ResponseWriter, name, value string, maxAge int) {
	http.SetCookie(w, &http.Cookie{
		Name: name, Value: value, Path: "/", MaxAge: maxAge, Secure: c.secure, HttpOnly: true,
		SameSite: http.SameSiteLaxMode, // Strict would be withheld on the return from the wallet
	})
}
