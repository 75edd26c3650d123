package openapi

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/bourse/bourse/sandbox/internal/fronttest"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	tokenPath  = "/api/v5/authentication/token"
	verifyPath = "/api/v5/authentication/verify"
	createPath = "/api/v5/entity/user/create"
)

type reply struct {
	Code int
	Msg  string
	Data json.RawMessage
}

func read(t *testing.T, w *httptest.ResponseRecorder) reply {
	return fronttest.Decode[reply](t, w.Body.Bytes())
}

func tokenRequest(site *front.Site, stamp int64) *httptest.ResponseRecorder {
	keys := site.Credentials
	signature := sha256.Sum256(fmt.Append(nil, keys.Key, stamp, keys.Secret))
	body := fmt.Sprintf(`{"app_id":%q,"time_stamp":%d,"signature":"%x"}`, keys.Key, stamp, signature)
	return fronttest.Send(site, http.MethodPost, tokenPath, body, nil)
}

// signIn gives a site and the headers of a fresh token.
func signIn(t *testing.T) (*front.Site, map[string]string) {
	site := fronttest.Site(t, Provider(), fronttest.Noon, false)
	data := fronttest.Decode[map[string]string](t, read(t, tokenRequest(site, fronttest.Noon.Unix())).Data)
	require.Equal(t, "2026-03-04T22:00:00", data["expire_time"])
	return site, map[string]string{"Authorization": "Bearer " + data["token"], "X-APP-ID": site.Credentials.Key}
}

func TestSignatureVectors(t *testing.T) {
	type vector struct {
		Name, Secret, Method, Path, Body string
		AppID                            string `json:"app_id"`
		TimeStamp                        string `json:"time_stamp"`
		Headers                          map[string]string
	}
	for _, v := range fronttest.Vectors[vector](t, "openapi") {
		t.Run(v.Name, func(t *testing.T) {
			now := fronttest.Noon
			if seconds, err := strconv.ParseInt(v.TimeStamp, 10, 64); err == nil {
				now = time.Unix(seconds, 0)
			}
			code := func(key, secret string) int {
				p := Provider()
				p.Credentials = auth.Credentials{Key: key, Secret: secret}
				return read(t, fronttest.Send(fronttest.Site(t, p, now, false), v.Method, v.Path, v.Body, v.Headers)).Code
			}
			assert.Zero(t, code(v.AppID, v.Secret))
			assert.Equal(t, codeSignature, code("other", v.Secret))
			assert.Equal(t, codeSignature, code(v.AppID, "other"))
		})
	}
}

func TestStaleTimestampIsRefusedWithALabelledCode(t *testing.T) {
	site, _ := signIn(t)
	w := tokenRequest(site, fronttest.Noon.Add(-25*time.Hour).Unix())
	assert.Equal(t, http.StatusUnauthorized, w.Code)
	assert.Equal(t, codeTimestamp, read(t, w).Code)
	assert.Contains(t, read(t, w).Msg, "invented")
}

func TestTokenNeedsBothHeadersAndLastsTwoHours(t *testing.T) {
	site, header := signIn(t)
	verify := func(header map[string]string) int {
		return read(t, fronttest.Send(site, http.MethodGet, verifyPath, "", header)).Code
	}
	assert.Equal(t, codeAppID, verify(map[string]string{"Authorization": header["Authorization"]}))
	assert.Equal(t, codeToken, verify(map[string]string{"X-APP-ID": header["X-APP-ID"]}))
	site.SetSkew(tokenLife - time.Second)
	assert.Zero(t, verify(header))
	site.SetSkew(tokenLife)
	assert.Equal(t, codeToken, verify(header))
}

func TestExpireTokenRevokesOnlyTheIssuedTokens(t *testing.T) {
	site, header := signIn(t)
	require.NoError(t, site.Inject(front.Fault{Kind: front.ExpireToken}))
	for range 2 {
		assert.Equal(t, http.StatusUnauthorized, fronttest.Send(site, http.MethodGet, verifyPath, "", header).Code)
	}
	data := fronttest.Decode[map[string]string](t, read(t, tokenRequest(site, fronttest.Noon.Unix())).Data)
	header["Authorization"] = "Bearer " + data["token"]
	assert.Equal(t, http.StatusOK, fronttest.Send(site, http.MethodGet, verifyPath, "", header).Code)
}

func TestRequestWithTheSecretIsRefused(t *testing.T) {
	site, header := signIn(t)
	secret := site.Credentials.Secret
	for name, w := range map[string]*httptest.ResponseRecorder{
		"body":          fronttest.Send(site, "POST", createPath, `{"email":"`+secret+`"}`, header),
		"escaped body":  fronttest.Send(site, "POST", createPath, `{"email":"\u0073`+secret[1:]+`"}`, header),
		"escaped query": fronttest.Send(site, "GET", verifyPath+"?x="+strings.ReplaceAll(secret, "-", "%2D"), "", header),
		"header":        fronttest.Send(site, "GET", verifyPath, "", map[string]string{"X-Secret": secret}),
		"by name":       fronttest.Send(site, "POST", tokenPath, `{"user_api_secret":"any"}`, nil),
	} {
		assert.Equal(t, codeSecretSent, read(t, w).Code, name)
		assert.NotContains(t, w.Body.String(), secret, name)
	}
}

func TestEntities(t *testing.T) {
	site, header := signIn(t)
	call := func(method, target, body string) reply {
		return read(t, fronttest.Send(site, method, target, body, header))
	}
	for _, exists := range []bool{false, true} {
		assert.JSONEq(t, fmt.Sprintf(`{"user_id":"00000000-0000-4000-8000-000000000001","is_user_exists":%t}`, exists),
			string(call("POST", createPath, `{"email":"a@example.com"}`).Data))
	}
	assert.Equal(t, codeParameter, call("POST", createPath, `{"mobile":"1"}`).Code)
	assert.Contains(t, string(call("GET", "/api/v5/entity/order/fetch?order_id=order-2", "").Data), "GO-201")
	assert.Equal(t, codeNoRecord, call("GET", "/api/v5/entity/order/fetch?order_id=none", "").Code)

	list := fronttest.Decode[struct {
		Total int
		Rows  []order
	}](t, call("GET", "/api/v5/entity/order/list?status=paid&page=1&page_size=1", "").Data)
	assert.Equal(t, 2, list.Total)
	assert.Equal(t, orders[2:], list.Rows, "pages count from 0")
}
