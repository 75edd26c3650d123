package main

import (
	"encoding/json"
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
