package main

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/openapi"
	"github.com/bourse/bourse/wxauth"
)

const mask = auth.Mask

// oneTimePassword finds the passphrase where Kraken carries it, in a form or in JSON.
var oneTimePassword = regexp.MustCompile(`(\botp=)[^&]*|("otp"\s*:\s*")(?:[^"\\]|\\.)*`)

// signedRequest is safe to print: it holds no secret and no passphrase.
type signedRequest struct {
	Method    string            `json:"method"`
	Path      string            `json:"path"`
	Query     string            `json:"query"`
	Headers   map[string]string `json:"headers"`
	Body      string            `json:"body"`
	Time      time.Time         `json:"time"`
	Scheme    string            `json:"scheme"`
	Signed    string            `json:"signed_text"`
	Decoded   string            `json:"signed_text_decoded,omitempty"` // where the text is a token's header and claims
	Secret    string            `json:"secret"`
	PublicKey string            `json:"public_key,omitempty"`
	Address   string            `json:"address,omitempty"`
}

func (a *app) signCommand() *cobra.Command {
	var data string
	cmd := &cobra.Command{
		Use:   "sign " + requestForm,
		Short: "Show a signed request, without sending it",
		Long: `Show a request as the provider's signer leaves it, and the text that was signed,
for comparing with the vendor's page or with your own code. Nothing is sent, and
the secret and the passphrase are masked. Whoever has the output can send that
one request until its time runs out.

For openapi it takes no arguments, and shows the request for a token.`,
		Example: "  bourse -e okx sign GET /api/v5/account/balance ccy=BTC --time 2020-12-08T09:08:57.715Z",
		RunE: func(cmd *cobra.Command, args []string) error {
			at, err := a.timeFlag(cmd, "time")
			if err != nil {
				return err
			}
			if at.IsZero() {
				at = a.now().Truncate(time.Millisecond)
			}
			t, err := a.target()
			if err != nil {
				return err
			}
			s, err := t.sign(cmd.Context(), args, data, at)
			if err != nil {
				return err
			}
			return a.show(s, s.draw)
		},
	}
	addDataFlag(cmd, &data)
	cmd.Flags().String("time", "", "sign at this `time`, also in Unix seconds or milliseconds (default now)")
	return cmd
}

func (t *target) sign(ctx context.Context, args []string, data string, at time.Time) (*signedRequest, error) {
	if err := t.checkKeys(); err != nil {
		return nil, err
	}
	s := &signedRequest{Headers: make(map[string]string), Time: at.UTC(), Scheme: t.Scheme}
	s.Secret = fmt.Sprintf("%s (%s)", mask, count(utf8.RuneCountInString(t.keys.Secret+t.keys.privateKey), "character"))
	r := &auth.Request{Time: at}
	var signer auth.Signer
	var err error
	switch t.Name {
	case openapiName:
		if len(args) > 0 || data != "" {
			return nil, usagef("openapi signs only its request for a token: leave out the path and the body")
		}
		signer = tokenRequest(t.keys.Credentials)
	case wxName:
		key, err := t.wavesKey()
		if err != nil {
			return nil, err
		}
		signer, s.PublicKey, s.Address = wxauth.NewSigner(key), key.PublicKey(), key.Address(chainOf(t.config.Testnet))
	default:
		signer = t.Signer(t.keys.Credentials)
	}
	if t.Name != openapiName {
		if r, err = unsignedRequest(args, data, at); err != nil {
			return nil, err
		}
	}
	r.Explain = func(text string) { s.Signed = text }
	if err := t.addressTo(r); err != nil {
		return nil, err
	}
	if err := signer.Sign(ctx, r); err != nil {
		return nil, err
	}

	s.Method, s.Path, s.Query, s.Body = r.Method, r.Path, r.Query, string(r.Body)
	for name, values := range r.Header {
		s.Headers[name] = strings.Join(values, ", ")
		// BW's hash of a passphrase is quick to crack. WX's signature covers no request, and can cancel every order.
		if strings.Contains(strings.ToLower(name), "passphrase") || (t.Name == wxName && name == "Signature") {
			s.Headers[name] = mask
		}
	}
	switch t.Name {
	case krakenName:
		masked := oneTimePassword.ReplaceAllString(s.Body, "${1}${2}"+mask)
		s.Body, s.Signed = masked, strings.Replace(s.Signed, s.Body, masked, 1)
	case coinbaseName:
		// The token covers neither the query nor the body, so a whole one could place any order.
		s.Headers["Authorization"], s.Decoded = "Bearer "+s.Signed+"."+mask, decodeToken(s.Signed)
	}
	return s, nil
}

// addressTo gives r the host that it would go to, which some providers sign, and any window that was asked for.
func (t *target) addressTo(r *auth.Request) error {
	if t.Name == openapiName {
		return nil // which has no host of its own, and signs none
	}
	if _, err := t.open(public); err != nil {
		return err
	}
	u, err := url.Parse(t.url())
	if err != nil {
		return err
	}
	r.Host = u.Host
	switch window := fmt.Sprint(t.options.recvWindow.Milliseconds()); {
	case t.options.recvWindow == 0:
	case t.Name == bybitName:
		r.SetHeader("X-Bapi-Recv-Window", window)
	case t.Name == binanceName:
		r.Query = strings.TrimPrefix(r.Query+"&recvWindow="+window, "&")
	}
	return nil
}

func decodeToken(text string) string {
	parts := strings.Split(text, ".")
	for i, part := range parts {
		decoded, _ := base64.RawURLEncoding.DecodeString(part) // the signer has just encoded it
		parts[i] = string(decoded)
	}
	return strings.Join(parts, ".")
}

func unsignedRequest(args []string, data string, at time.Time) (*auth.Request, error) {
	raw, err := parseRequest(args, data)
	r := &auth.Request{Method: raw.method, Path: raw.path, Query: raw.query, Body: []byte(raw.body), Time: at}
	if raw.form {
		r.SetHeader("Content-Type", "application/x-www-form-urlencoded")
	} else if raw.body != "" {
		r.SetHeader("Content-Type", "application/json")
	}
	return r, err
}

func (t *target) wavesKey() (*wxauth.Key, error) {
	// The client refuses a private key in place of a phrase, and a WX_KEY of another account.
	if _, err := t.open(signed); err != nil {
		return nil, err
	}
	if t.keys.privateKey != "" {
		return wxauth.ParsePrivateKey(t.keys.privateKey)
	}
	return wxauth.NewKey(t.keys.Secret)
}

// tokenRequest fills in the request that an OpenAPI client would send for its token.
func tokenRequest(c auth.Credentials) auth.Signer {
	return auth.SignerFunc(func(ctx context.Context, r *auth.Request) error {
		client, err := openapi.New(exchange.Config{
			Credentials: c, BaseURL: "http://localhost", HTTPClient: &http.Client{Transport: recorder{r}},
			Now: func() time.Time { return r.Time },
		})
		if err != nil {
			return err
		}
		if _, err = client.Token(ctx); r.Method != "" && errors.Is(err, exchange.ErrAuth) {
			// The client gave the path and the headers. This writes the same body again, and explains it.
			return openapi.NewTokenSigner(c).Sign(ctx, r)
		}
		return err
	})
}

// recorder keeps a request in place of sending it, and refuses it so that it is not tried again.
type recorder struct{ into *auth.Request }

func (c recorder) RoundTrip(req *http.Request) (resp *http.Response, err error) {
	defer req.Body.Close()
	c.into.Method, c.into.Path, c.into.Header = req.Method, req.URL.Path, req.Header
	if c.into.Body, err = io.ReadAll(req.Body); err != nil {
		return nil, err
	}
	return &http.Response{StatusCode: http.StatusUnauthorized, Body: http.NoBody}, nil
}

func (s *signedRequest) draw(p *page) {
	p.line(span{rawRequest{method: s.Method, path: s.Path, query: s.Query}.String(), bold})
	for _, name := range slices.Sorted(maps.Keys(s.Headers)) {
		p.line(plain(name+":"), plain(s.Headers[name]))
	}
	if s.Body != "" {
		p.line()
		p.line(plain(s.Body))
	}
	p.line()
	p.verbatim("signed text", s.Signed)
	p.verbatim("decoded", s.Decoded)
	p.field("signature", s.Scheme)
	p.field("time", fmt.Sprintf("%s (%d ms)", s.Time.Format(timeFormat), s.Time.UnixMilli()))
	p.field("secret", s.Secret)
	p.field("public key", s.PublicKey)
	p.field("address", s.Address)
}
