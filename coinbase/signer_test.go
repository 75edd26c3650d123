package coinbase_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/coinbase"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

type vector struct {
	Name, Key, Secret, Method, Host, Path, Query, Body string
	Millis                                             int64  `json:"timestamp_ms"`
	PublicKey                                          string `json:"public_key"`
	Header                                             map[string]any
	ClaimsJSON                                         string `json:"claims_json"`
}

func vectors(t testing.TB) []vector {
	var file struct{ Vectors []vector }
	testkit.Vectors(t, "coinbase", &file)
	require.Len(t, file.Vectors, 7)
	return file.Vectors
}

func vectorNamed(t testing.TB, name string) (found vector) {
	for _, v := range vectors(t) {
		if v.Name == name {
			found = v
		}
	}
	return found
}

func (v vector) credentials() auth.Credentials { return auth.Credentials{Key: v.Key, Secret: v.Secret} }

// check signs the vector's request, and has an outside library verify the token. It gives the token's nonce.
func (v vector) check(t *testing.T, signer auth.Signer) (nonce string) {
	r := &auth.Request{Method: v.Method, Host: v.Host, Path: v.Path, Query: v.Query, Body: []byte(v.Body), Time: time.UnixMilli(v.Millis)}
	require.NoError(t, signer.Sign(ctx, r))
	assert.Equal(t, []string{v.Query, v.Body}, []string{r.Query, string(r.Body)})

	text, isBearer := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	require.True(t, isBearer)
	block, _ := pem.Decode([]byte(v.PublicKey))
	token, err := jwt.Parse(text, func(*jwt.Token) (any, error) { return x509.ParsePKIXPublicKey(block.Bytes) },
		jwt.WithTimeFunc(func() time.Time { return r.Time }), jwt.WithStrictDecoding())
	require.NoError(t, err)

	claims, _ := base64.RawURLEncoding.DecodeString(strings.Split(text, ".")[1])
	assert.Equal(t, v.ClaimsJSON, string(claims))
	nonce, _ = token.Header["nonce"].(string)
	assert.Regexp(t, `^[0-9a-f]{32}$`, nonce)
	token.Header["nonce"] = v.Header["nonce"]
	assert.Equal(t, v.Header, token.Header)
	return nonce
}

func TestVectors(t *testing.T) {
	for _, v := range vectors(t) {
		t.Run(v.Name, func(t *testing.T) { v.check(t, coinbase.NewSigner(v.credentials())) })
	}
}

// One signature in 128 has a number that begins with a zero byte.
func TestEverySignatureIsWholeAndEveryNonceNew(t *testing.T) {
	v := vectorNamed(t, "es256-get")
	signer, nonces := coinbase.NewSigner(v.credentials()), map[string]bool{}
	for range 1000 {
		nonces[v.check(t, signer)] = true
	}
	assert.Len(t, nonces, 1000)
}

func keyFile(field, key, secret string) string {
	text, _ := json.MarshalIndent(map[string]string{field: key, "privateKey": secret}, "", "   ")
	return string(text) + "\n"
}

func utf16(text, mark string, spell func(byte) []byte) string {
	out := []byte(mark)
	for _, c := range []byte(text) {
		out = append(out, spell(c)...)
	}
	return string(out)
}

// forms gives the ways in which a key arrives.
func forms(v vector) map[string]auth.Credentials {
	file := keyFile("name", v.Key, v.Secret)
	all := map[string]auth.Credentials{
		"the file and its key":   {Key: v.Key, Secret: file},
		"the file and a bare id": {Key: v.Key[strings.LastIndex(v.Key, "/")+1:], Secret: file},
		"a key in its quotes":    {Key: `"` + v.Key + `",`, Secret: v.Secret},
	}
	for name, text := range map[string]string{
		"as it is": file, "with an id": keyFile("id", v.Key, v.Secret), "CR LF": strings.ReplaceAll(file, "\n", "\r\n"),
		"on one line": strings.ReplaceAll(file, "\n", ""), "a byte-order mark": "\ufeff" + file, "in quotes": "'" + file + "'",
		"its escapes undone": strings.ReplaceAll(file, `\n`, "\n"), "as a JSON string": strconv.Quote(file),
		"in a code fence": "```json\n" + file + "```", "after a comment": "// bot\n" + file,
		"a last comma": strings.Replace(file, "\n}", ",\n}", 1),
		"more escapes": strings.NewReplacer("/", `\/`, "=", `\u003d`).Replace(file),
		"more fields":  strings.Replace(file, "{", `{"createTime":"2024-01-01","scopes":[{}],`, 1),
		"UTF-16":       utf16(file, "\xff\xfe", func(c byte) []byte { return []byte{c, 0} }),
		"UTF-16 BE":    utf16(file, "\xfe\xff", func(c byte) []byte { return []byte{0, c} }),
	} {
		all["the file, "+name] = auth.Credentials{Secret: text}
	}
	lines := strings.Split(strings.TrimSpace(v.Secret), "\n")
	secrets := map[string]string{
		"its line of the file": strconv.Quote(v.Secret) + ",", "white space": " \r\n" + v.Secret + "\r\n",
		"wrapped": v.Secret[:40] + "\n  " + v.Secret[40:], "slashes escaped": strings.ReplaceAll(v.Secret, "/", `\/`),
		"no padding": strings.TrimRight(v.Secret, "="),
	}
	if len(lines) > 1 {
		for name, with := range map[string]string{"one line": "", `\n`: `\n`, `\\n`: `\\n`, "CR LF": "\r\n", "spaces": " "} {
			secrets[name] = strings.ReplaceAll(v.Secret, "\n", with)
		}
		secrets["no armour"] = strings.Join(lines[1:len(lines)-1], "\n")
		secrets["after its parameters"] = "-----BEGIN EC PARAMETERS-----\nBggqhkjOPQMBBw==\n-----END EC PARAMETERS-----\n" + v.Secret
	}
	for name, secret := range secrets {
		all[name] = auth.Credentials{Key: v.Key, Secret: secret}
	}
	return all
}

func TestAKeyOpensInEveryForm(t *testing.T) {
	for _, name := range []string{"es256-get", "es256-pkcs8-short-r", "ed25519-post", "ed25519-seed-v2", "ed25519-pkcs8-websocket"} {
		v := vectorNamed(t, name)
		for form, c := range forms(v) {
			t.Run(name+"/"+form, func(t *testing.T) { v.check(t, coinbase.NewSigner(c)) })
		}
	}
}

func TestTheKeyFileIsTheSameAccountAsItsParts(t *testing.T) {
	simulated(t, sandbox.Options{}, func(t *testing.T, s stage) {
		p, err := s.Prepare(ctx, buy("0.001", "50000"))
		require.NoError(t, err)
		s.cfg.Credentials = auth.Credentials{Secret: keyFile("id", s.cfg.Credentials.Key, s.cfg.Credentials.Secret)}
		_, err = open(t, s.cfg).Submit(ctx, p)
		assert.NoError(t, err)
	})
}

func TestABadKeySaysWhatIsWrong(t *testing.T) {
	ec, ed := vectorNamed(t, "es256-get"), vectorNamed(t, "ed25519-post")
	file := keyFile("name", ec.Key, ec.Secret)
	p384, err := ecdsa.GenerateKey(elliptic.P384(), rand.Reader)
	require.NoError(t, err)
	der, err := x509.MarshalECPrivateKey(p384)
	require.NoError(t, err)

	for name, tc := range map[string]struct{ key, secret, want string }{
		"no secret":       {"k", "", "no Secret"},
		"no key":          {"", ed.Secret, "no Key"},
		"another curve":   {"k", string(pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: der})), "use ECDSA on P-256 or Ed25519"},
		"public":          {"k", ec.PublicKey, "public key"},
		"half a PEM":      {"k", ec.Secret[:100], "damaged"},
		"half an Ed25519": {"k", ed.Secret[:50], "88 characters"},
		"one letter off":  {"k", "Q" + ed.Secret[1:], "damaged Ed25519"},
		"HMAC":            {"k", strings.Repeat("aB3d", 8), "old HMAC secret"},
		"a file's name":   {"", "Downloads/cdp_api_key.json", "text of the file"},
		"half a file":     {"", file[:200], "not whole JSON"},
		"quotes eaten":    {"", strings.ReplaceAll(file, `"`, ""), "single quotes"},
		"other JSON":      {"", `{"secret":"x"}`, `no "privateKey"`},
		"another's file":  {ed.Key, file, "not the one that the key file"},
		"the file as Key": {file, "", "give that as the Secret"},
		"endless":         {"k", strings.Repeat("{", 1<<20), "longer than any key"},
	} {
		t.Run(name, func(t *testing.T) {
			e := failure(coinbase.New(exchange.Config{Credentials: auth.Credentials{Key: tc.key, Secret: tc.secret}}))
			assert.ErrorIs(t, e, exchange.ErrAuth)
			assert.ErrorContains(t, e, tc.want)
			assert.NotRegexp(t, `[0-9A-Za-z+/]{20}`, e.Error(), "nothing of the key")
		})
	}
}

// FuzzKey demands that New, which reads the credentials before its signer does, agrees with NewSigner.
func FuzzKey(f *testing.F) {
	for _, name := range []string{"es256-get", "ed25519-post"} {
		for _, c := range forms(vectorNamed(f, name)) {
			f.Add(c.Key, c.Secret)
		}
	}
	f.Fuzz(func(t *testing.T, key, secret string) {
		c := auth.Credentials{Key: key, Secret: secret}
		err := coinbase.NewSigner(c).Sign(ctx, &auth.Request{Method: "GET"})
		if err != nil {
			require.ErrorIs(t, err, exchange.ErrAuth)
			return
		}
		_, err = coinbase.New(exchange.Config{Credentials: c})
		require.NoError(t, err)
	})
}
