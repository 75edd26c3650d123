package wallet

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/sandbox/internal/waves"
)

const plain = "gateway/auth?r=https://example.com&n=Shop&d=abc"

var answerPattern = regexp.MustCompile(`\?s=(\w+)&p=(\w+)&a=(\w+)$`)

func post(path, link string, account ...string) *httptest.ResponseRecorder {
	form := url.Values{"link": {link}, "account": account}
	r := httptest.NewRequest(http.MethodPost, path, strings.NewReader(form.Encode()))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	w := httptest.NewRecorder()
	New().ServeHTTP(w, r)
	return w
}

func TestGoldenLinks(t *testing.T) {
	raw, err := os.ReadFile("../../../testdata/wxauth.json")
	require.NoError(t, err)
	var file struct {
		Links []struct {
			ID, Link, Name, Redirect string
			Host                     string `json:"signed_host"`
			Data                     string `json:"signed_data"`
			Refused                  bool
		}
	}
	require.NoError(t, json.Unmarshal(raw, &file))
	require.Len(t, file.Links, 9)

	for _, v := range file.Links {
		t.Run(v.ID, func(t *testing.T) {
			_, fragment, _ := strings.Cut(v.Link, "#")
			if v.Refused {
				assert.Equal(t, http.StatusSeeOther, post("/sign", fragment).Code, "loopback is the one exception")
				elsewhere := strings.Replace(fragment, "localhost", "example.com", 1)
				assert.Equal(t, http.StatusBadRequest, post("/sign", elsewhere).Code)
				return
			}
			req, err := parseLink(fragment)
			require.NoError(t, err)
			assert.Equal(t, v.Name, req.Name)

			location := post("/sign", fragment).Header().Get("Location")
			require.Equal(t, v.Redirect, answerPattern.ReplaceAllString(location, "?s=SIG&p=PUB&a=ADDR"))
			answer := answerPattern.FindStringSubmatch(location)
			signature, _ := waves.Decode(answer[1], waves.SignatureSize)
			public, _ := waves.Decode(answer[2], waves.KeySize)
			message := "\x00\x19WavesWalletAuthentication" +
				"\x00" + string(rune(len(v.Host))) + v.Host + "\x00" + string(rune(len(v.Data))) + v.Data
			assert.True(t, waves.Verify(public, []byte(message), signature))
			assert.Equal(t, waves.Address(waves.Mainnet, public), answer[3])
		})
	}
}

func TestQuirks(t *testing.T) {
	for name, tt := range map[string]struct{ extra, host, origin, data, icon string }{
		"the last duplicate wins": {"&d=later", "example.com", "https://example.com", "later", ""},
		"an escaped & splits":     {"&d=a%26b", "example.com", "https://example.com", "a", ""},
		"the default port goes":   {"&r=https://example.com:443", "example.com", "https://example.com", "abc", ""},
		"a trailing dot stays":    {"&r=https://example.com.", "example.com.", "https://example.com.", "abc", ""},
		"IPv6 keeps its brackets": {"&r=http://[0:0::1]:81", "[::1]", "http://[::1]:81", "abc", ""},
		"a far icon is not shown": {"&i=/logo.png", "example.com", "https://example.com", "abc", ""},
		"an icon is under r": {
			"&r=http://localhost/a&i=/b", "localhost", "http://localhost", "abc", "http://localhost/a/b",
		},
		"an icon can be absolute too": {
			"&i=http://127.0.0.1/b", "example.com", "https://example.com", "abc", "http://127.0.0.1/b",
		},
	} {
		req, err := parseLink(plain + tt.extra)
		require.NoError(t, err, name)
		assert.Equal(t, []string{tt.host, tt.origin, tt.data, tt.icon},
			[]string{req.Host, req.Origin, req.Data, req.Icon}, name)
	}
}

func TestBadLinksAreNeverSigned(t *testing.T) {
	for link, want := range map[string]string{
		plain + "&d=":                              "d is required",
		plain + "&n=null":                          "n is required",
		"gateway/auth?n=Shop&d=abc":                "r is required",
		plain + "&r=javascript:alert(1)":           "not a URL",
		plain + "&r=ftp://localhost":               "must be HTTPS",
		plain + "&r=http://localhost.example":      "must be HTTPS",
		plain + "&d=100%":                          "broken percent escape",
		plain + "&d=100%25":                        "broken percent escape",
		plain + "&d=%FF":                           "broken percent escape",
		plain + "&d=" + strings.Repeat("a", 1<<16): "too long",
		"send/WAVES?amount=1":                      "does not lead to",
	} {
		_, err := parseLink(link)
		assert.ErrorContains(t, err, want)
		w := post("/sign", link)
		assert.Equal(t, http.StatusBadRequest, w.Code, want)
		assert.Empty(t, w.Header().Get("Location"), want)
	}
	assert.Contains(t, post("/sign", strings.Repeat("a", 1<<20)).Body.String(), "too long")
}

func TestAnyDebugValueShowsTheCause(t *testing.T) {
	assert.NotContains(t, post("/review", plain+"&d=").Body.String(), "d is required")
	assert.Contains(t, post("/review", plain+"&d=&debug=true").Body.String(), "d is required")
	assert.Contains(t, post("/review", plain+"&d=&debug=false").Body.String(), "d is required")
}

func TestPagesShowTheAskerAsTextAndMakeNoCallback(t *testing.T) {
	for _, path := range []string{"/review", "/refuse"} {
		w := post(path, plain+"&n=%3Cb%3EShop")
		assert.Equal(t, http.StatusOK, w.Code)
		assert.Empty(t, w.Header().Get("Location"))
		assert.Contains(t, w.Body.String(), "&lt;b&gt;Shop")
		assert.NotContains(t, w.Body.String(), "<b>")
	}
}

func TestTheChosenAccountSigns(t *testing.T) {
	for account, chain := range map[string]byte{"1": waves.Mainnet, "2": waves.Testnet, "3": waves.Stagenet} {
		answer := answerPattern.FindStringSubmatch(post("/sign", plain, account).Header().Get("Location"))
		require.NotNil(t, answer)
		_, err := waves.ParseAddress(chain, answer[3])
		assert.NoError(t, err)
	}
	for _, account := range []string{"4", "-1", "x"} {
		assert.Equal(t, http.StatusBadRequest, post("/sign", plain, account).Code)
	}
}

func FuzzParseLink(f *testing.F) {
	f.Add(plain + "&s=/cb%253Fstate%253D1&i=/logo.png")
	f.Add("gateway/auth?r=http://[::1]:80/a&n=%D0%BF&d=a&s=//b")
	f.Fuzz(func(t *testing.T, fragment string) {
		req, err := parseLink(fragment)
		if err != nil {
			return
		}
		assert.NotEmpty(t, req.Host)
		assert.NotEmpty(t, req.Data)
		assert.True(t, strings.HasPrefix(req.callback, req.Origin+"/"), "the answer goes to the host that is signed")
	})
}
