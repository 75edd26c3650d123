package main

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/hmac"
	"crypto/md5"
	"crypto/rand"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func readVectors[T any](t *testing.T, name string) T {
	data, err := os.ReadFile("../../testdata/" + name + ".json")
	require.NoError(t, err)
	return decode[T](t, string(data))
}

// signWith signs with keys from a file, and checks that neither form of the output gives a secret away.
func signWith(t *testing.T, name, key, secret, passphrase string, at any, args ...string) signedRequest {
	file := fmt.Sprintf("%s_KEY='%s'\n%[1]s_SECRET='%[3]s'\n%[1]s_PASSPHRASE='%[4]s'\n", name, key, secret, passphrase)
	args = append([]string{"-e", name, "--env-file", writeFile(t, "keys.env", file), "sign", "--time", fmt.Sprint(at)}, args...)
	offline := func(a *app) {
		a.network.Transport = transportFunc(func(*http.Request) (*http.Response, error) { panic("sign sent a request") })
	}
	forPeople := run(t.Context(), t, offline, args...).ok(t)
	forPrograms := run(t.Context(), t, offline, append(args, "--json")...).ok(t)
	for _, hidden := range []string{secret, passphrase} {
		if hidden != "" {
			assert.NotContains(t, forPeople+forPrograms, hidden)
		}
	}
	s := decode[signedRequest](t, forPrograms)
	assert.Contains(t, forPeople, s.Query)
	assert.Contains(t, forPeople, s.Body)
	return s
}

type vector struct {
	Name, Key, Secret, Passphrase, Method, Path, Body, Signature string
	At                                                           int64 `json:"timestamp_ms"`
	Headers                                                      map[string]string
}

func assertHeaders(t *testing.T, v vector, s signedRequest) {
	for name, want := range v.Headers {
		if strings.Contains(strings.ToLower(name), "passphrase") {
			want = mask
		}
		assert.Equal(t, want, s.Headers[http.CanonicalHeaderKey(name)], v.Name)
	}
}

func TestSignMatchesBinanceAndOKXVectors(t *testing.T) {
	for _, name := range []string{"binance", "okx"} {
		vectors := readVectors[struct {
			Vectors []struct {
				vector
				Query       string
				SignedQuery string `json:"signed_query"`
			}
		}](t, name).Vectors
		require.NotEmpty(t, vectors)
		for _, v := range vectors {
			// A PEM key works with its line breaks, and with \n in their place.
			for _, secret := range []string{v.Secret, strings.ReplaceAll(v.Secret, "\n", `\n`)} {
				s := signWith(t, name, v.Key, secret, v.Passphrase, v.At, v.Method, v.Path+"?"+v.Query, "-d", v.Body)
				if assertHeaders(t, v.vector, s); name == "binance" {
					assert.Equal(t, v.SignedQuery, s.Query, v.Name)
				}
			}
		}
	}
}

func TestSignMatchesBWVectors(t *testing.T) {
	vectors := readVectors[struct {
		Vectors []struct {
			vector
			ID    string `json:"api_id"`
			Query [][2]string
		}
	}](t, "bw").Vectors
	require.NotEmpty(t, vectors)
	for _, v := range vectors {
		args := []string{v.Method, v.Path, "-d", v.Body}
		for _, pair := range v.Query {
			args = append(args, pair[0]+"="+pair[1])
		}
		assertHeaders(t, v.vector, signWith(t, "bw", v.ID, v.Secret, v.Passphrase, v.At, args...))
	}
}

func TestSignMatchesCoinExVectors(t *testing.T) {
	vectors := readVectors[struct {
		Vectors []struct {
			ID, Signature string
			Input         struct {
				vector
				ID     string `json:"access_id"`
				Secret string `json:"secret_key"`
				Params map[string]json.RawMessage
			}
		}
	}](t, "coinex").Vectors
	require.NotEmpty(t, vectors)
	for _, v := range vectors {
		in := v.Input
		args := []string{in.Method, in.Path}
		if in.Method == http.MethodPost {
			body, err := json.Marshal(in.Params)
			require.NoError(t, err)
			args, in.Params = append(args, "-d", string(body)), nil
		}
		for name, value := range in.Params {
			args = append(args, name+"="+strings.Trim(string(value), `"`))
		}
		assert.Equal(t, v.Signature, signWith(t, "coinex", in.ID, in.Secret, "", in.At, args...).Headers["Authorization"], v.ID)
	}
}

func TestSignMatchesOpenAPIVectors(t *testing.T) {
	tried := 0
	for _, v := range readVectors[struct {
		Vectors []struct {
			vector
			ID   string `json:"app_id"`
			Time string `json:"time_stamp"`
			Type string `json:"time_stamp_json"`
		}
	}](t, "openapi").Vectors {
		if v.Type == "number" {
			s := signWith(t, "openapi", v.ID, v.Secret, "", v.Time)
			assert.Equal(t, v.Path, s.Path)
			assert.JSONEq(t, v.Body, s.Body, v.Name)
			tried++
		}
	}
	assert.Positive(t, tried)
}

func TestSignOnWXShowsTheAccountAndMasksTheSignature(t *testing.T) {
	bob := readVectors[struct{ Accounts map[string]map[string]string }](t, "wx").Accounts["bob"]
	s := signWith(t, "wx", "", bob["seed_phrase"], "", 1767225723456, "/matcher/balance", "--testnet")
	assert.Equal(t, map[string]string{"Signature": mask, "Timestamp": "1767225723456"}, s.Headers)
	assert.Equal(t, bob["public_key"], s.PublicKey)
	assert.Equal(t, bob["address_testnet"], s.Address)

	with := func(file string) result {
		return cli(t, "-e", "wx", "--env-file", writeFile(t, "k.env", file), "sign", "/a")
	}
	assert.Contains(t, with("WX_PRIVATE_KEY="+bob["private_key"]).ok(t), bob["address_mainnet"])
	assert.Contains(t, with("WX_SECRET="+bob["private_key"]).err, "set WX_PRIVATE_KEY instead")
	assert.Contains(t, with("WX_SECRET=other\nWX_KEY="+bob["address_mainnet"]).err, "WX_KEY is not the public key")
	assert.Contains(t, with("WX_SECRET=a\nWX_PRIVATE_KEY="+bob["private_key"]).err, "keep one")
}

// Each signature is worked out again here from the text that was shown, so the text cannot differ from what was signed.
func TestTheTextThatIsShownIsTheOneThatWasSigned(t *testing.T) {
	const secret, at = "c2VjcmV0LW9mLXRoZS10ZXN0", 1767225723456
	mac := func(text string) []byte {
		h := hmac.New(sha256.New, []byte(secret))
		h.Write([]byte(text))
		return h.Sum(nil)
	}
	unmasked := func(s signedRequest) []byte { return []byte(strings.Replace(s.Signed, mask, secret, 1)) }
	sign := func(name, passphrase string) signedRequest {
		return signWith(t, name, "key", secret, passphrase, at, "POST", "/a", "-d", `{"b":"c"}`)
	}

	s := sign("binance", "")
	assert.Contains(t, s.Query, fmt.Sprintf("signature=%x", mac(s.Signed)))
	s = sign("bybit", "")
	assert.Equal(t, fmt.Sprintf("%x", mac(s.Signed)), s.Headers["X-Bapi-Sign"])
	s = sign("okx", "hunter2")
	assert.Equal(t, base64.StdEncoding.EncodeToString(mac(s.Signed)), s.Headers["Ok-Access-Sign"])
	s = sign("bw", "")
	assert.Equal(t, fmt.Sprintf("%x", md5.Sum(unmasked(s))), s.Headers["Sign"])
	s = sign("coinex", "")
	assert.Equal(t, fmt.Sprintf("%X", md5.Sum(unmasked(s))), s.Headers["Authorization"])
	s = signWith(t, "openapi", "key", secret, "", at)
	assert.Contains(t, s.Body, fmt.Sprintf("%x", sha256.Sum256(unmasked(s))))

	s = sign("kraken", "")
	path, hashed, _ := strings.Cut(strings.TrimSuffix(s.Signed, ")"), " + SHA256(")
	digest, h := sha256.Sum256([]byte(hashed)), hmac.New(sha512.New, []byte("secret-of-the-test"))
	h.Write(append([]byte(path), digest[:]...))
	assert.Equal(t, base64.StdEncoding.EncodeToString(h.Sum(nil)), s.Headers["Api-Sign"])
}

func TestSignCoversAWindowThatIsAskedFor(t *testing.T) {
	for name, want := range map[string]string{"binance": "recvWindow=7000&timestamp=1767225723456", "bybit": "1767225723456key7000"} {
		assert.Equal(t, want, signWith(t, name, "key", "hunter2", "", 1767225723456, "/a", "--recv-window", "7s").Signed)
	}
}

func TestSignMasksKrakensPasswordInAnySpelling(t *testing.T) {
	for _, body := range []string{"", "a=b", `{"a":"b"}`} {
		s := signWith(t, "kraken", "key", "c2VjcmV0", `hunter2 &"hunter2`, 1767225723456, "POST", "/0/private/Balance", "-d", body)
		assert.NotContains(t, s.Body+s.Signed, "hunter2")
		assert.Contains(t, s.Signed, mask)
	}
}

func TestSignShowsCoinbasesClaimsAndNoUsableToken(t *testing.T) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	der, err := x509.MarshalECPrivateKey(key)
	require.NoError(t, err)
	secret := string(pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: der}))
	s := signWith(t, "coinbase", "organizations/a/apiKeys/b", secret, "", 1767225723456, "/api/v3/brokerage/accounts")
	assert.Equal(t, "Bearer "+s.Signed+"."+mask, s.Headers["Authorization"])
	assert.Contains(t, s.Decoded, `"uri":"GET api.coinbase.com/api/v3/brokerage/accounts"`)
}
