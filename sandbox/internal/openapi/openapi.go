// Package openapi simulates the bearer-token service.
//
// The vendor documents no error. Every code, message and error status here is invented, and each message says so.
package openapi

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"net/http"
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
		New:         func(env front.Env) (front.Front, error) { return &server{Env: env, users: map[string]string{}}, nil },
	}
}

type server struct {
	front.Env

	mu    sync.Mutex
	users map[string]string // ids, by e-mail address or phone number
}

type handler func(*front.Request, *front.Params) front.Reply

func (s *server) Routes() []front.Route {
	bearer := func(pattern string, class front.Class, h handler) front.Route {
		return front.Route{Pattern: pattern, Class: class, Bearer: true, Handle: s.serve(s.authorized(h))}
	}
	return []front.Route{
		{Pattern: "POST /api/v5/authentication/token", Timed: true, Handle: s.serve(s.token)},
		bearer("GET /api/v5/authentication/verify", front.Read, s.verify),
		bearer("POST /api/v5/entity/user/create", front.Write, s.createUser),
		bearer("GET /api/v5/entity/order/fetch", front.Read, fetchOrder),
		bearer("GET /api/v5/entity/order/list", front.Read, listOrders),
	}
}

type envelope struct {
	Code int    `json:"code"`
	Msg  string `json:"msg"`
	Data any    `json:"data"`
}

func success(data any) front.Reply {
	return front.JSON(http.StatusOK, envelope{Msg: "success.", Data: data})
}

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

func refuse(code int, why string) front.Reply {
	return front.JSON(code/100, envelope{Code: code, Msg: why + " (a code invented by the sandbox)"})
}

func (s *server) Refuse(_ *front.Request, why front.Refusal) front.Reply {
	switch why {
	case front.TooFast:
		return refuse(codeTooFast, "too many requests")
	case front.StaleClock:
		return refuse(codeTimestamp, "time_stamp is too far from the server's time")
	case front.TooLarge:
		return refuse(codeTooLarge, "the body is too large")
	default:
		return refuse(codeNoRoute, "no such endpoint")
	}
}

func (s *server) serve(h handler) func(*front.Request) front.Reply {
	return func(r *front.Request) front.Reply {
		p, err := front.ParseQuery(r.URL.RawQuery)
		if r.Method == http.MethodPost {
			p, err = front.ParseJSON(r.Payload)
		}
		switch {
		case s.leaks(r, p):
			return refuse(codeSecretSent, "the request carries the secret, which must never be sent")
		case err != nil:
			return refuse(codeParameter, err.Error())
		}
		return h(r, p)
	}
}

// leaks looks for the secret in the URL, the headers and the body, as sent and as decoded.
func (s *server) leaks(r *front.Request, p *front.Params) bool {
	target, _ := url.QueryUnescape(r.URL.RequestURI())
	seen := fmt.Appendln(nil, r.URL.RequestURI(), target, r.Header, string(r.Payload), p)
	return bytes.Contains(seen, []byte(s.Credentials.Secret)) || p != nil && p.Has("user_api_secret")
}

func (s *server) authorized(h handler) handler {
	return func(r *front.Request, p *front.Params) front.Reply {
		switch {
		case !s.Tokens.Accepts(r):
			return refuse(codeToken, "the bearer token is missing, unknown or expired")
		case r.Header.Get("X-APP-ID") != s.Credentials.Key:
			return refuse(codeAppID, "X-APP-ID is missing or is not the token's")
		}
		return h(r, p)
	}
}

func (s *server) token(r *front.Request, p *front.Params) front.Reply {
	appID, stamp, signature := p.Need("app_id"), p.Need("time_stamp"), p.Need("signature")
	if strings.Trim(stamp, "0123456789") != "" {
		p.Fail("time_stamp")
	}
	seconds, _ := strconv.ParseInt(stamp, 10, 64)
	switch {
	case p.Err != nil:
		return refuse(codeParameter, p.Err.Error())
	case appID != s.Credentials.Key,
		signature != fmt.Sprintf("%x", sha256.Sum256([]byte(appID+stamp+s.Credentials.Secret))):
		return refuse(codeSignature, "the app id or the signature is wrong")
	case len(stamp) < nonceDigits && time.Unix(seconds, 0).Sub(r.Now).Abs() > timestampWindow:
		return s.Refuse(r, front.StaleClock)
	}
	expires := r.Now.Add(tokenLife)
	return success(struct {
		Token      string `json:"token"`
		ExpireTime string `json:"expire_time"`
	}{s.Tokens.Issue(expires), localTime(expires)})
}

func (s *server) verify(r *front.Request, _ *front.Params) front.Reply {
	return success(struct {
		AppID  string `json:"app_id"`
		Result string `json:"result"`
		Time   string `json:"time"`
	}{s.Credentials.Key, "success", localTime(r.Now)})
}

// localTime prints as Python does in China: no zone, and no fraction if it is zero.
func localTime(t time.Time) string {
	return strings.TrimSuffix(t.UTC().Add(8*time.Hour).Format("2006-01-02T15:04:05.000000"), ".000000")
}
