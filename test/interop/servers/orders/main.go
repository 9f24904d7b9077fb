// Strict handlers that check first and then act. Each act is one line on stdout.
package main

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"mime"
	"net/http"
	"os"
)

type order struct {
	Sku  string `json:"sku"`
	Qty  int    `json:"qty"`
	Paid bool   `json:"paid"`
}

func create(w http.ResponseWriter, r *http.Request) {
	var one order
	body, _ := io.ReadAll(r.Body)
	if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind != "application/json" {
		http.Error(w, "not labelled as JSON", http.StatusUnsupportedMediaType)
	} else if json.Unmarshal(body, &one) != nil {
		http.Error(w, "not an order", http.StatusBadRequest)
	} else if one.Qty < 1 {
		http.Error(w, "no quantity", http.StatusUnprocessableEntity)
	} else {
		fmt.Println("order", one.Sku, one.Qty, one.Paid)
		w.WriteHeader(http.StatusCreated)
	}
}

func hook(w http.ResponseWriter, r *http.Request) {
	mac := hmac.New(sha256.New, []byte("secret"))
	io.Copy(mac, r.Body)
	if r.Header.Get("X-Signature") != hex.EncodeToString(mac.Sum(nil)) {
		http.Error(w, "bad signature", http.StatusBadRequest)
		return
	}
	fmt.Println("hook")
}

func main() {
	http.HandleFunc("/orders/", create)
	http.HandleFunc("/hook", hook)
	panic(http.ListenAndServe(os.Args[1], nil))
}
