// Package openapi simulates the bearer-token service.
//
// The vendor documents no error. Every code, message and error status here is invented, and each message says so.
package openapi

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/sandbox/internal/front"
)

const (
	tokenLife = 2 * time.Hour
	// The vendor lets a long random number stand in for the time, so it can hardly be strict about one.
	timestampWindow = 24 * time.Hour
	nonceDigits     = 16
)

// Provider describes the simulated service.
func Provider() front.Provider {
	return front.Provider{
		Name:        "openapi",
		Credentials: auth.Credentials{Key: "sandbox-openapi-app", Secret: "sandbox-openapi-secret"},
		Declare:     declare,
	}
}

type server struct {
	front.Env

	mu    sync.Mutex
	users map[string]string // ids, by e-mail address or phone number
}

func declare(env front.Env) (front.API, error) {
	s := &server{Env: env, users: map[string]string{}}
	bearer := func(pattern string, class front.Class, handle front.Handler) front.Endpoint {
		return front.Public(pattern, handle).As(class).With(front.Signed | front.Bearer)
	}
	endpoints := front.Under("/api/v5",
		front.Public("POST /authentication/token", s.token).With(front.Timed),
		bearer("GET /authentication/verify", front.Read, s.verify),
		bearer("POST /entity/user/create", front.Write, s.createUser),
		bearer("GET /entity/order/fetch", front.Read, fetchOrder),
		bearer("GET /entity/order/list", front.Read, listOrders),
	)
	return front.API{Endpoints: endpoints, Read: s.readParams, Authenticate: s.authenticate, Wrap: wrap, Refuse: refuse}, nil
}

type envelope struct {
	Code int    `json:"code"`
	Msg  string `json:"msg"`
	Data any    `json:"data"`
}

func wrap(_ *front.Request, data any) any { return envelope{Msg: "success.", Data: data} }

// The invented codes. Each begins with its HTTP status, except that codeNoRecord comes with 200.
const (
	codeParameter  = 40001
	codeSecretSent = 40002
	codeSignature  = 40101
	codeTimestamp  = 40102
	codeToken      = 40103
	codeAppID      = 40104
	codeNoRoute    = 40401
	codeTooLarge   = 41301
	codeTooFast    = 42901
	codeNoRecord   = 20001
)

type refusal struct {
	code int
	why  string
}

func (r refusal) Error() string { return r.why }

var refusals = map[error]refusal{
	front.ErrTooFast:  {codeTooFast, "too many requests"},
	front.ErrStale:    {codeTimestamp, "time_stamp is too far from the server's time"},
	front.ErrTooLarge: {codeTooLarge, "the body is too large"},
	front.ErrNoRoute:  {codeNoRoute, "no such endpoint"},
}

func refuse(_ *front.Request, err error) front.Reply {
	r, known := front.Word(err, refusals)
	if !known {
		r = refusal{codeParameter, err.Error()}
	}
	return front.JSON(r.code/100, envelope{Code: r.code, Msg: r.why + " (a code invented by the sandbox)"})
}

func (s *server) readParams(r *front.Request) (*front.Params, error) {
	p, err := front.ReadParams(r)
	if s.leaks(r, p) {
		return nil, refusal{codeSecretSent, "the request carries the secret, which must never be sent"}
	}
	return p, err
}

// leaks looks for the secret in the URL, the headers and the body, as sent and as decoded.
func (s *server) leaks(r *front.Request, p *front.Params) bool {
	target, _ := url.QueryUnescape(r.URL.RequestURI())
	seen := fmt.Appendln(nil, r.URL.RequestURI(), target, r.Header, string(r.Payload), p)
	return bytes.Contains(seen, []byte(s.Credentials.Secret)) || (p != nil && p.Has("user_api_secret"))
}

func (s *server) authenticate(r *front.Request) error {
	switch {
	case !s.Tokens.Accepts(r):
		return refusal{codeToken, "the bearer token is missing, unknown or expired"}
	case r.Header.Get("X-APP-ID") != s.Credentials.Key:
		return refusal{codeAppID, "X-APP-ID is missing or is not the token's"}
	}
	return nil
}

func (s *server) token(r *front.Request) (any, error) {
	appID, stamp, signature := r.Need("app_id"), r.Need("time_stamp"), r.Need("signature")
	if strings.Trim(stamp, "0123456789") != "" {
		r.Fail("time_stamp")
	}
	seconds, _ := strconv.ParseInt(stamp, 10, 64)
	switch {
	case r.Err != nil:
		return nil, r.Err
	case appID != s.Credentials.Key,
		signature != fmt.Sprintf("%x", sha256.Sum256([]byte(appID+stamp+s.Credentials.Secret))):
		return nil, refusal{codeSignature, "the app id or the signature is wrong"}
	case len(stamp) < nonceDigits && time.Unix(seconds, 0).Sub(r.Now).Abs() > timestampWindow:
		return nil, front.ErrStale
	}
	expires := r.Now.Add(tokenLife)
	return struct {
		Token      string `json:"token"`
		ExpireTime string `json:"expire_time"`
	}{s.Tokens.Issue(expires), localTime(expires)}, nil
}

func (s *server) verify(r *front.Request) (any, error) {
	return struct {
		AppID  string `json:"app_id"`
		Result string `json:"result"`
		Time   string `json:"time"`
	}{s.Credentials.Key, "success", localTime(r.Now)}, nil
}

// localTime prints as Python does in China: no zone, and no fraction if it is zero.
func localTime(t time.Time) string {
	return strings.TrimSuffix(t.UTC().Add(8*time.Hour).Format("2006-01-02T15:04:05.000000"), ".000000")
}
