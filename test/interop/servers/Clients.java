import java.util.LinkedHashMap;
import java.util.Map;
import okhttp3.FormBody;
import okhttp3.OkHttpClient;
import okhttp3.Request;
import org.springframework.web.client.RestTemplate;
import org.springframework.web.util.UriComponentsBuilder;

/** Makes three well-known mistakes against each base URL, and prints each answer on a line. */
public class Clients {
  public static void main(String[] bases) throws Exception {
    for (String base : bases) {
      // Retrofit's @Field(encoded = true) is this call.
      FormBody form = new FormBody.Builder().addEncoded("data", "/gAA+AAAAP4+AA==").build();
      Request upload = new Request.Builder().url(base + "/upload").post(form).build();
      System.out.println(new OkHttpClient().newCall(upload).execute().body().string().trim());

      // A URL given as a String is encoded again.
      RestTemplate rest = new RestTemplate();
      String url =
          UriComponentsBuilder.fromHttpUrl(base + "/hi").queryParam("para1", "\u5f00\u53d1\u6d4b\u8bd5 001").toUriString();
      System.out.println(new String(rest.getForObject(url, byte[].class), "UTF-8").trim());

      // Only a MultiValueMap is sent as a form.
      Map<String, String> map = new LinkedHashMap<>();
      map.put("para1", "001");
      map.put("para2", "a b");
      System.out.println(new String(rest.postForObject(base + "/form", map, byte[].class), "UTF-8").trim());
    }
    System.exit(0);
  }
}
