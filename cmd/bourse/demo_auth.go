package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
	"github.com/bourse/bourse/wxauth"
)

func openapiSteps(t *target, service *sandbox.Exchange) ([]step, error) {
	client, err := t.openOpenAPI(signed)
	var first string
	listOrders := func(ctx context.Context) (string, error) {
		var reply struct{ Total int }
		err := client.Do(ctx, exchange.Call{Path: "/api/v5/entity/order/list"}, &reply)
		return "GET /api/v5/entity/order/list gave " + count(reply.Total, "order"), err
	}
	return []step{
		{"token", func(ctx context.Context) (result string, err error) {
			first, err = client.Token(ctx)
			return "a SHA-256 signature was traded for a bearer token", err
		}},
		{"verify", func(ctx context.Context) (string, error) {
			v, err := client.Verify(ctx)
			return "the token is good for " + v.AppID, err
		}},
		{"call", listOrders},
		{"revoked", func(ctx context.Context) (string, error) {
			if err := service.Inject(sandbox.Fault{Kind: sandbox.ExpireToken}); err != nil {
				return "", err
			}
			if _, err := listOrders(ctx); err != nil {
				return "", err
			}
			second, err := client.Token(ctx)
			if err == nil && second == first {
				err = errors.New("the token was not renewed")
			}
			return "the token was refused, renewed, and the call went through", err
		}},
	}, err
}

// visitor plays a browser between a site, which lives in memory, and the sandbox's wallet.
type visitor struct {
	login    *wxauth.Login
	wallet   string
	link     string
	cookies  []*http.Cookie
	callback string
}

const demoCallback = "http://localhost/auth/wx"

func loginSteps(walletURL string) ([]step, error) {
	login, err := wxauth.NewLogin(wxauth.LoginConfig{CallbackURL: demoCallback, Name: "Bourse demo", WalletURL: walletURL})
	v := &visitor{login: login, wallet: walletURL}
	return []step{{"link", v.begin}, {"wallet", v.sign}, {"verify", v.finish}, {"replay", v.replay}}, err
}

func (v *visitor) begin(ctx context.Context) (string, error) {
	reply := httptest.NewRecorder()
	err := v.login.Begin(reply, httptest.NewRequestWithContext(ctx, http.MethodGet, demoCallback, nil), "/account")
	result := reply.Result()
	defer result.Body.Close()
	v.link, v.cookies = result.Header.Get("Location"), result.Cookies()
	return "the site sent the browser to the wallet with a new challenge", err
}

func (v *visitor) sign(ctx context.Context) (string, error) {
	_, fragment, _ := strings.Cut(v.link, "#")
	form := strings.NewReader(url.Values{"link": {fragment}}.Encode())
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, v.wallet+"/sign", form)
	if err != nil {
		return "", err
	}
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	resp, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(req)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	if v.callback = resp.Header.Get("Location"); !strings.HasPrefix(v.callback, demoCallback) {
		return "", fmt.Errorf("the wallet answered %s", resp.Status)
	}
	return "the user signed the site's host and the challenge", nil
}

func (v *visitor) comeBack(ctx context.Context) (wxauth.Identity, error) {
	req := httptest.NewRequestWithContext(ctx, http.MethodGet, v.callback, nil)
	for _, cookie := range v.cookies {
		req.AddCookie(cookie)
	}
	return v.login.Finish(httptest.NewRecorder(), req)
}

func (v *visitor) finish(ctx context.Context) (string, error) {
	identity, err := v.comeBack(ctx)
	return "signed in as " + identity.Address, err
}

func (v *visitor) replay(ctx context.Context) (string, error) {
	_, err := v.comeBack(ctx)
	return "the same answer, sent again, was refused", refused(err, wxauth.ErrUnknownChallenge)
}
