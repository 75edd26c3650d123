package wx

import (
	"crypto/rand"
	"maps"
	"mime"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/bourse/bourse/sandbox/internal/waves"
)

// grant is whom a token was issued to.
type grant struct {
	key     []byte
	chain   byte
	expires time.Time
}

func tokenError(status int, code, description string) refusal {
	return refusal{status, struct {
		Error       string `json:"error"`
		Description string `json:"error_description"`
	}{code, description}}
}

const refreshPrefix = "sandbox-refresh-"

// token reads its parameters from a form or from the query. A refresh does not extend the expiry that was signed.
func (s *server) token(r *front.Request) (any, error) {
	params, err := front.ParseQuery(r.URL.RawQuery)
	kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	if err == nil && kind == "application/x-www-form-urlencoded" {
		var form *front.Params
		form, err = front.ParseQuery(string(r.Payload))
		maps.Copy(params.Values, form.Values)
	}
	if err != nil {
		return nil, tokenError(http.StatusBadRequest, "invalid_request", err.Error())
	}
	front.OneOf(params, "scope", map[string]bool{"general": true})
	front.OneOf(params, "client_id", map[string]bool{"waves.exchange": true, "wx.network": true})
	var g grant
	if front.OneOf(params, "grant_type", map[string]bool{"password": true, "refresh_token": false}) {
		g = signIn(params.Need("username"), params.Need("password"), params.Get("client_id"))
	} else if known, ok := s.grants.Load(params.Need("refresh_token")); ok &&
		strings.HasPrefix(params.Get("refresh_token"), refreshPrefix) {
		g = known.(grant)
	}
	switch left := g.expires.Sub(r.Now); {
	case params.Err != nil:
		return nil, tokenError(http.StatusBadRequest, "invalid_request", params.Err.Error())
	case g.key == nil:
		return nil, tokenError(http.StatusUnauthorized, "invalid_grant", "Bad credentials")
	case left <= 0 || left > engine.Week:
		return nil, tokenError(http.StatusBadRequest, "invalid_grant", "The expiry must be within the next week")
	}

	access, refresh := s.Tokens.Issue(g.expires), refreshPrefix+rand.Text()
	s.grants.Store(access, g)
	s.grants.Store(refresh, g)
	return struct {
		AccessToken  string `json:"access_token"`
		TokenType    string `json:"token_type"`
		RefreshToken string `json:"refresh_token"`
		ExpiresIn    int64  `json:"expires_in"`
		Scope        string `json:"scope"`
	}{access, "bearer", refresh, int64(g.expires.Sub(r.Now) / time.Second), "general"}, nil
}

// signIn gives a grant with no key unless the password is good for one of the chains.
func signIn(username, password, clientID string) grant {
	expiry, signature, _ := strings.Cut(password, ":")
	seconds, secondsErr := strconv.ParseUint(expiry, 10, 48)
	key, keyErr := waves.Decode(username, waves.KeySize)
	chains := []byte{waves.Mainnet, waves.Testnet}
	i := slices.IndexFunc(chains, func(chain byte) bool {
		return signs(key, passwordBytes(chain, clientID, expiry), signature)
	})
	if secondsErr != nil || keyErr != nil || i < 0 {
		return grant{}
	}
	return grant{key, chains[i], time.Unix(int64(seconds), 0)}
}

func (s *server) granted(h func(*front.Request, grant) (any, error)) front.Handler {
	return func(r *front.Request) (any, error) {
		g, ok := s.grants.Load(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "))
		if !ok || !s.Tokens.Accepts(r) {
			return nil, tokenError(http.StatusUnauthorized, "invalid_token", "The access token is missing or has expired")
		}
		return h(r, g.(grant))
	}
}
