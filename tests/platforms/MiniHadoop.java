import java.io.File;
import java.io.FileOutputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hdfs.MiniDFSCluster;
import org.apache.hadoop.net.NetUtils;
import org.apache.hadoop.net.StaticMapping;
import org.apache.hadoop.yarn.conf.YarnConfiguration;
import org.apache.hadoop.yarn.server.MiniYARNCluster;
import org.apache.hadoop.yarn.server.nodemanager.NodeManager;

/** HDFS and YARN in one JVM. It takes a folder, the NodeManagers' hosts, and the DataNodes' hosts. */
public class MiniHadoop {
  public static void main(String[] arguments) throws Exception {
    // Hadoop's threads would keep the JVM alive after a failure.
    Thread.currentThread().setUncaughtExceptionHandler((thread, error) -> {
      error.printStackTrace();
      Runtime.getRuntime().halt(1);
    });
    File folder = new File(arguments[0]);
    String[] nodes = arguments[1].split(",");
    Configuration conf = new YarnConfiguration();
    conf.set(MiniDFSCluster.HDFS_MINIDFS_BASEDIR, new File(folder, "dfs").getPath());
    String[] stores = arguments[2].split(",");
    String[] racks = new String[stores.length];
    for (String line : Files.readAllLines(new File(folder, "racks").toPath())) {
      String[] hostAndRack = line.split(" ");
      StaticMapping.addNodeToRack(hostAndRack[0], hostAndRack[1]);
      for (int i = 0; i < stores.length; i++) {
        racks[i] = stores[i].equals(hostAndRack[0]) ? hostAndRack[1] : racks[i];
      }
    }
    MiniDFSCluster hdfs = new MiniDFSCluster.Builder(conf).numDataNodes(stores.length).hosts(stores).racks(racks).build();
    hdfs.waitActive();
    conf.set("fs.defaultFS", hdfs.getURI().toString());

    // The mini cluster's own NodeManagers would all be on one host.
    MiniYARNCluster yarn = new MiniYARNCluster("yarn", 0, 1, 1);
    yarn.init(conf);
    yarn.start();
    for (int i = 0; i < nodes.length; i++) {
      // The mini cluster has made each DataNode's name stand for localhost.
      NetUtils.addStaticResolution(nodes[i], nodes[i]);
      Configuration node = new YarnConfiguration(yarn.getConfig());
      for (String key : new String[] {"address", "localizer.address", "webapp.address"}) {
        node.set("yarn.nodemanager." + key, nodes[i] + ":0");
      }
      node.set("yarn.nodemanager.local-dirs", new File(folder, "local/" + nodes[i]).getPath());
      node.set("yarn.nodemanager.log-dirs", new File(folder, "logs/" + nodes[i]).getPath());
      if (i > 0) {
        // Spark's service takes its port on every address, so the first node's answers for all.
        node.setInt("spark.shuffle.service.port", 0);
      }
      NodeManager manager = new NodeManager();
      manager.init(node);
      manager.start();
    }

    Configuration forClients = new Configuration(false);
    for (String key : new String[] {"yarn.resourcemanager.address", "yarn.resourcemanager.scheduler.address",
        "yarn.resourcemanager.webapp.address", "fs.defaultFS"}) {
      forClients.set(key, yarn.getConfig().get(key));
    }
    try (OutputStream out = new FileOutputStream(new File(folder, "conf/yarn-site.xml"))) {
      forClients.writeXml(out);
    }
    System.out.println("Hadoop is up at " + hdfs.getURI());
    Thread.currentThread().join();
  }
}
