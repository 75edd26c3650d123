package openapi

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
)

const (
	name        = "openapi"
	contentType = "application/json; charset=utf-8"
	tokenLife   = 2 * time.Hour
)

// Client calls the service. It is safe for concurrent use, and is itself an auth.Signer, for auth.Transport.
type Client struct {
	conn   *driverkit.Conn
	appID  func() string // a closure, which fmt cannot see into
	bearer *httpx.Bearer
	signer auth.Signer // Config.Signer, which stands in for the token
}

// Option changes a [Client]. Both are for a service that follows the table in the vendor's page, where that disagrees
// with the page's examples.
type Option func(*options)

type options struct{ userID, quotedTime bool }

// WithUserID names the identity "user_id" in the token request, in place of "app_id".
func WithUserID() Option { return func(o *options) { o.userID = true } }

// WithQuotedTimestamp sends the token request's time as a JSON string, in place of a number.
func WithQuotedTimestamp() Option { return func(o *options) { o.quotedTime = true } }

// Provider declares the service. It has no host of its own, and no NewSigner, since it takes a [Client] to get a token.
func Provider() driverkit.Provider {
	return driverkit.Provider{
		Name: name, Title: "OpenAPI",
		Sites:     []driverkit.Site{{Hosts: []string{""}}},
		Header:    http.Header{"Content-Type": {contentType}},
		Scheme:    "SHA-256 in hex of app id + timestamp + secret",
		Endpoints: []*driverkit.Endpoint{postToken, getVerify},
		Codes:     codes, Unwrap: unwrap,
	}
}

// New makes a client. Credentials.Key is the app id, and BaseURL is required. It does no I/O.
//
// A Config.Signer must set the Authorization and X-APP-ID headers itself; no token is then asked for.
func New(cfg exchange.Config, opts ...Option) (*Client, error) {
	o := driverkit.Apply(options{}, opts)
	creds := cfg.Credentials
	c := &Client{appID: func() string { return creds.Key }, signer: cfg.Signer}
	signToken := tokenSigner(creds, o)
	c.bearer = &httpx.Bearer{Life: tokenLife, Now: cfg.Now, Fetch: func(ctx context.Context) (string, error) {
		reply, err := driverkit.Call[tokenReply](ctx, c.conn, postToken, driverkit.Request{Signer: signToken})
		return reply.Token, err
	}}

	p := Provider()
	p.NewSigner = func(creds auth.Credentials) (auth.Signer, error) { return c, driverkit.CheckCredentials(creds) }
	var err error
	if c.conn, err = driverkit.Connect(p, cfg); err != nil {
		return nil, err
	}
	return c, nil
}

type tokenReply struct {
	Token string `json:"token"`
}

// The service publishes no rate limit. Asking for a token changes nothing that matters, so it may be retried.
var (
	postToken = &driverkit.Endpoint{Op: "token", Method: "POST", Path: "/api/v5/authentication/token", Effect: exchange.Reads}
	getVerify = &driverkit.Endpoint{Op: "verify", Method: "GET", Path: "/api/v5/authentication/verify", Signed: true}
)

// Token gives a bearer token that is good now. Treat it like the secret.
func (c *Client) Token(ctx context.Context) (string, error) {
	var token string
	var err error
	switch {
	case c.signer != nil:
		err = driverkit.Refuse(errors.ErrUnsupported, "the token is with Config.Signer")
	case c.appID() == "":
		err = driverkit.Refuse(exchange.ErrAuth, "this call needs credentials: set Config.Credentials")
	default:
		token, err = c.bearer.Token(ctx)
	}
	return token, driverkit.Label(err, name, "token")
}

// Verification is the service's word that the token is good.
type Verification struct {
	AppID string `json:"app_id"`
	// Time is the service's own text. It has no zone, and is probably UTC+8.
	Time string `json:"time"`
}

type verifyReply struct {
	AppID  driverkit.Text `json:"app_id"`
	Result string         `json:"result"`
	Time   string         `json:"time"`
}

func (v verifyReply) Validate() error {
	if v.Result == "" {
		return errors.New("the reply has no result")
	}
	return nil
}

// Verify asks the service whether the token is good, and gets a new one once if it is not.
func (c *Client) Verify(ctx context.Context) (Verification, error) {
	v, dropped, err := c.verify(ctx)
	if dropped {
		v, _, err = c.verify(ctx)
	}
	return v, err
}

// verify drops a token that the service turns down with anything but the 401 that the transport has dealt with.
func (c *Client) verify(ctx context.Context) (v Verification, dropped bool, err error) {
	var sent *auth.Request
	req := driverkit.Request{Stamp: func(r *auth.Request) { sent = r }}
	reply, err := driverkit.Call[verifyReply](ctx, c.conn, getVerify, req)
	if err == nil && reply.Result != "success" {
		err = &exchange.Error{
			Provider: name, Op: getVerify.Op, Kind: exchange.ErrAuth, Status: http.StatusOK,
			Message: `the result is not "success"`, NoEffect: true,
		}
	}
	if err == nil {
		return Verification{AppID: string(reply.AppID), Time: reply.Time}, false, nil
	}
	e, _ := errors.AsType[*exchange.Error](err)
	dropped = c.signer == nil && e.Is(exchange.ErrAuth) && e.Status != http.StatusUnauthorized &&
		sent != nil && sent.Header.Get("Authorization") != ""
	if dropped {
		c.Refused(sent)
	}
	return Verification{}, dropped, err
}

// Do reaches any endpoint, as exchange.Client's Do does: with the token unless Public, its envelope removed and its
// errors classified.
//
// The service's error codes are not documented. So after one, Verify is asked whether the token was at fault; if it
// was, a read is made again. A write is never repeated on such a guess, and with HTTP 200 its outcome is unknown.
func (c *Client) Do(ctx context.Context, call exchange.Call, out any) error {
	err := c.conn.Do(ctx, call, out)
	e, failed := errors.AsType[*exchange.Error](err)
	if !failed || call.Public || c.signer != nil || e.Code == "" || e.Status != http.StatusOK || e.Is(exchange.ErrAuth) {
		return err
	}
	if _, dropped, _ := c.verify(ctx); dropped && !call.Writes() {
		return c.conn.Do(ctx, call, out)
	}
	return err
}
