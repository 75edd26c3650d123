package front

import (
	"crypto/rand"
	"strings"
	"sync"
	"time"
)

// Tokens are the bearer tokens that a provider has issued. A new one leaves the older ones valid.
type Tokens struct {
	mu      sync.Mutex
	expires map[string]time.Time
}

// Issue makes a token that is valid until the given time.
func (t *Tokens) Issue(until time.Time) string {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.expires == nil {
		t.expires = map[string]time.Time{}
	}
	token := "sandbox-token-" + rand.Text()
	t.expires[token] = until
	return token
}

// Accepts reports whether the request's Authorization header holds a valid token.
func (t *Tokens) Accepts(r *Request) bool {
	token, ok := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	t.mu.Lock()
	defer t.mu.Unlock()
	return ok && r.Now.Before(t.expires[token])
}

func (t *Tokens) revoke() {
	t.mu.Lock()
	defer t.mu.Unlock()
	clear(t.expires)
}
